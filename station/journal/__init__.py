"""The append-only SQLite store."""
