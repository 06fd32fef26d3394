"""Samples and readings in, records out. Pure: no device, thread, file or clock."""
