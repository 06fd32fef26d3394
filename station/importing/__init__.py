"""Brings other instruments' data into the journal."""
