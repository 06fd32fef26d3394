"""Bytes to values and back: tables, times, logs, recordings and serial protocols."""
