"""What the settings say of the site."""

from importlib.metadata import version

import msgspec

from station.acoustics.corrections import POSITION_CORRECTION_DB
from station.config.settings import Settings
from station.report.findings import Report
from station.report.sections import Json

_STATEMENTS = (
    "author",
    "address",
    "site",
    "instruments",
    "calibrator",
    "weather_sensors",
    "source_operation",
)


def site_figures(report: Report) -> Json:
    return {"site": _site(report.settings)}


def _site(settings: Settings) -> Json:
    station, microphone, report = settings.station, settings.microphone, settings.report
    return {
        "name": station.title,
        "latitude": station.latitude,
        "longitude": station.longitude,
        "timezone": station.timezone,
        **{name: getattr(report, name) for name in _STATEMENTS},
        "software": f"noise-station {version('noise-station')}",
        "instrument_class": microphone.instrument_class,
        "microphone_height_m": microphone.height_m,
        "position": microphone.position,
        "position_correction_db": POSITION_CORRECTION_DB[microphone.position],
        "offset_db": microphone.offset_db,
        "microphone_response_corrected": bool(microphone.calibration_file),
        "windscreen_corrected": bool(microphone.windscreen or microphone.windscreen_file),
        "tolerance_db": settings.calibration.tolerance_db,
        "source": msgspec.to_builtins(settings.source),
        "traffic": msgspec.to_builtins(report.traffic),
        "periods": msgspec.to_builtins(settings.periods),
        "sensor_heights_m": [sensor.height_m for sensor in settings.weather.sensors],
    }
