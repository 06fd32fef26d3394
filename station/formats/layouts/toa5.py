"""Campbell Scientific's TOA5. A logger's program names the columns, and a row of units follows them."""

from station.formats.layout import Layout

LAYOUTS = (
    Layout(
        "Campbell TOA5",
        None,
        r"^toa5\|",
        columns={
            "ws(ms|mph|kph)?(avg|swvt|wvc1)?|windspeed(ms)?(avg|swvt|wvc1)": "wind_speed",
            "(wd|winddir)(avg|d1wvt|duwvt)?|ws(ms)?wvc2": "wind_direction",
            "(ws|windspeed)(ms|mph|kph)?max": "wind_gust",
            "(airt[cf]?|airtemp[cf]?)(avg)?": "temperature",
            "rh(avg)?": "humidity",
            "rain(mm|in)?tot": "rain",
        },
        missing=(-7999, 7999, -6999),
    ),
)
