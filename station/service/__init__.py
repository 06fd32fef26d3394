"""The parts of the daemon: threads, clock, control socket and systemd."""
