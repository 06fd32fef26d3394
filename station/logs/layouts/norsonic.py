"""Norsonic profiles, from NorConnect and NorXfer. The time's column may have no heading."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout("Norsonic", "levels", r"\|markers\|+l[acz]", heading_rows=1, sheet="profile"),
    Layout("Norsonic", "levels", r"^period:?\|time:?\|", sheet="profile"),
)
