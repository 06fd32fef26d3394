"""Cirrus NoiseTools. It exports the broadband levels and the bands as separate files."""

from station.formats.layout import Layout

LAYOUTS = (Layout("Cirrus", "levels", r"\Adate\|time\|(lafmax\||[\d.|]+k?hz\|)", stamp="start"),)
