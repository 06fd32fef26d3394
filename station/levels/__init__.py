"""Seconds, intervals, periods and events. Pure: no device, thread, file or clock."""
