"""The append-only store, and queries on it."""
