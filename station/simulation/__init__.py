"""A made-up site between a road and a flight path."""
