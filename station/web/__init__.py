"""The station's own page and its JSON API."""
