"""Larson Davis, as G4 LD Utility exports it."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "Larson Davis",
        "levels",
        r"^record (#|type)\|",
        columns={
            "ovld": "overload",
            "invalid": "pause",
            "runduration": "duration",
            "(run|pause)time": "ignore",
        },
        stamp="start",
        missing=(-99.9, -99.94),
        sheet="time history",
    ),
)
