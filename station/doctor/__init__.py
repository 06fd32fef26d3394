"""Sets a station up: writes its first settings, and really tries each of its parts."""
