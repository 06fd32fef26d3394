"""The archive of sensor.community. Its minima and maxima state no time weighting."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "sensor.community",
        "levels",
        r"^(?=.*\bsensor_id\b).*\bnoise_laeq\b",
        columns={"noiselaeq": "LAeq"},
        only_these_columns=True,
        zone="UTC",
    ),
)
