"""Open-Meteo's CSV. Its titles state one offset from UTC, which holds through a clock change."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "Open-Meteo",
        "weather",
        r"\|elevation\|utc_offset_seconds\|timezone\|",
        columns={"locationid": "station", "precipitation(mm|inch)": "rain"},  # its `rain` lacks the showers
        heading_rows=1,
        zone_pattern=r'[,;\t]"?(?P<seconds>-?[0-4]?\d{1,4})"?[,;\t]"?[a-z]',
    ),
)
