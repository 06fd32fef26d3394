"""KNMI's hourly data. FF and DD are the means of the ten minutes before the hour HH."""

from station.formats.layout import Layout

LAYOUTS = (
    Layout(
        "KNMI hourly",
        "weather",
        r"stn\|yyyymmdd\|hh?\|",
        columns={
            "ff": "wind_speed:0.1 m/s",
            "fh": "wind_speed:0.1 m/s",
            "dd": "wind_direction:deg",
            "fx": "wind_gust:0.1 m/s",
            "t": "temperature:0.1 C",
            "u": "humidity:%",
            "rh": "rain:0.1 mm/h",
            "n": "cloud_oktas:oktas",
        },
        only_these_columns=True,
        stamp="end",
        time_columns=("YYYYMMDD+HH", "YYYYMMDD+H"),
        zone="UTC",
        missing=(990,),  # a variable direction
    ),
)
