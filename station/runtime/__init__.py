"""What a long-running program needs: threads, the clock, logs, signals and a control socket."""
