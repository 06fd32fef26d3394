"""Parsers of weather sensors: a line in, quantities in the units of the `weather` record out."""
