"""NVSPL, the format of the US National Park Service."""

from dataclasses import replace

from station.logs.layout import Layout

_NVSPL = Layout(
    "NVSPL",
    "levels",
    r"(^|\|)s.?time(\||$)",
    columns={"dba": "LAeq", "dbc": "LCeq", "dbf": "LZeq"},
    time_columns=("STime",),
    step_s=1,
)

# Files that were made from recordings have 0 in the bands that the recorder lacks.
LAYOUTS = (replace(_NVSPL, signature=r"\|stime\|.*\|pamguideversion\|", missing=(0,)), _NVSPL)
