"""NVSPL, the format of the US National Park Service."""

from station.formats.layout import Layout

LAYOUTS = (
    Layout(
        "NVSPL",
        "levels",
        r"(^|\|)s.?time(\||$)",
        columns={"dba": "LAeq", "dbc": "LCeq", "dbf": "LZeq"},
        time_columns=("STime",),
    ),
)
