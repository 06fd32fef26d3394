"""Checks and microphone health. Pure: no device, thread, file or clock."""
