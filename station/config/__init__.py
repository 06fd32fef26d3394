"""Typed settings, and their errors in a user's words."""
