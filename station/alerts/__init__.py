"""Limits and faults. Pure: no device, thread, file or clock."""
