"""Cirrus NoiseTools. It exports the broadband levels and the bands as separate files."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout("Cirrus", "levels", r"\Adate\|time\|(lafmax\||[\d.|]+k?hz\|)", stamp="start"),
    Layout(
        "Cirrus summary",
        "levels",
        r"\A(band|type)\|value(\||$)",
        refusal="this is a Cirrus summary, without a level for each time. Export the detailed time history",
    ),
)
