"""Deutscher Wetterdienst: the climate archive's files, and the current observations."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "DWD archive",
        "weather",
        r"(^|\|)mess.?datum(\||$)|^stations_id\|.*\|eor",
        columns={
            "f|ff|ff10": "wind_speed:m/s",
            "d|dd|dd10": "wind_direction:deg",
            "fx10|fx911": "wind_gust:m/s",
            "tttu|tt10": "temperature:C",
            "rftu|rf10": "humidity:%",
            "r1": "rain:mm/h",
            "rws10": "rain:mm/10min",
            "vn": "cloud_oktas:oktas",
        },
        time_columns=("MESS_DATUM",),
        zone="UTC",
        stamp="end",
        missing=(-999, 990),
    ),
    Layout(
        "DWD current observations",
        "weather",
        r"^surface observations\|parameter description",
        columns={
            "meanwindspeedduringlast10min.*": "wind_speed",
            "meanwinddirectionduringlast10min.*": "wind_direction",
            "maximumwindspeedlasthour": "wind_gust",
            "drybulbtemperatureat2meteraboveground": "temperature",
            "relativehumidity": "humidity",
            "precipitationamountlasthour": "rain:mm/h",
            "cloudcovertotal": "cloud_oktas",
        },
        stamp="end",
        only_these_columns=True,
        zone="UTC",
    ),
)
