"""Campbell Scientific's TOA5. A logger's program names the columns, and a row of units follows them."""

from station.logs.layout import Layout

_SPEED = "(ws|windspeed|windspd)(ms|mph|kph|kmh|knots)?"

LAYOUTS = (
    Layout(
        "Campbell TOA5",
        None,
        r"^toa5\|",
        columns={
            # A wind vector's means come first, then plain means, then samples.
            f"{_SPEED}(swvt|wvc1)": "wind_speed",
            f"{_SPEED}avg": "wind_speed",
            _SPEED: "wind_speed",
            f"(wd|winddir)(d1wvt|duwvt)|{_SPEED}wvc2": "wind_direction",
            "(wd|winddir)(avg)?": "wind_direction",
            f"{_SPEED}max": "wind_gust",
            "airtfavg": "temperature:F",
            "air(t|temp)[cf]?avg": "temperature",
            "airtf": "temperature:F",
            "air(t|temp)[cf]?": "temperature",
            "rhavg": "humidity",
            "rh": "humidity",
            "rain(mm|in)?tot": "rain",
        },
        stamp="end",
        missing=(-7999, 7999, -6999),
    ),
)
