"""Intervals, events, periods, limits and uncertainty. Pure: no device, thread, file or clock."""
