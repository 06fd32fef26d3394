"""The report of clause 12."""
