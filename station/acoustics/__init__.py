"""Decibels, filters, the meter and tones. Pure: no device, thread, file or clock."""
