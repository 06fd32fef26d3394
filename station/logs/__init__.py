"""Reads the tables that other instruments and people save: level logs, weather logs and marks."""
