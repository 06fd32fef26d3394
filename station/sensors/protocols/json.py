"""JSON objects, as weewx and Home Assistant send them, or with the user's own fields and units."""

from contextlib import suppress
from datetime import datetime
from typing import Any

import msgspec

from station.config.sensor_models import UNITS, unit_named
from station.config.weather import Sensor
from station.sensors.protocols.frames import BadFrameError, from_north_mark
from station.weather.readings import PLAUSIBLE, TEMPERATURES, Values

MAX_BYTES = 64 << 10
Fields = dict[str, Any]  # nested keys are joined by dots

_WEEWX_FIELDS = {
    "windSpeed": "wind_speed",
    "windGust": "wind_gust",
    "windDir": "wind_direction",
    "outTemp": "temperature",
    "outHumidity": "humidity",
    "rainRate": "rain",
}
_HOME_ASSISTANT_FIELDS = {"wind_bearing": "wind_direction", "wind_gust_speed": "wind_gust"}
_DEFAULT_FIELDS = {quantity: quantity for quantity in PLAUSIBLE} | _WEEWX_FIELDS | _HOME_ASSISTANT_FIELDS
# By `usUnits`: US, METRIC and METRICWX.
_WEEWX_UNITS = {
    1: ("mph", "°F", "inHg", "in/h"),
    16: ("km/h", "°C", "hPa", "cm/h"),
    17: ("m/s", "°C", "hPa", "mm/h"),
}
_MISSING = (None, "", "none", "null", "nan", "n/a", "unknown", "unavailable")
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_TIME_KEYS = ("dateTime", "time", "timestamp", "last_reported")
_MAX_DEPTH = 6


def parse(line: bytes, sensor: Sensor) -> Values | None:
    fields = _fields_of(line)
    values: Values = {}
    for name, quantity in (sensor.fields or _default_fields(fields)).items():
        key = _key_for(name, quantity, fields)
        if key is not None and (value := _number(key, quantity, fields[key])) is not None:
            values.setdefault(quantity, _converted(value, key, quantity, fields, sensor))
    return values or None


def time_of(payload: bytes) -> float | None:
    """When the message says that it was measured: seconds or milliseconds since 1970, or ISO 8601 with a zone."""
    with suppress(BadFrameError):
        fields = _fields_of(payload)
        for written in (str(fields[key]) for key in _TIME_KEYS if key in fields):
            with suppress(ValueError):
                if (seconds := float(written)) > 1e9:  # else it counts from the sender's start
                    return seconds / 1000 if seconds > 1e11 else seconds
            with suppress(ValueError, OverflowError):
                if (moment := datetime.fromisoformat(written)).tzinfo:
                    return moment.timestamp()
    return None


def _default_fields(fields: Fields) -> dict[str, str]:
    """In a message from weewx, `rain` is the amount since the last one, and no rate."""
    is_weewx = "usUnits" in fields or _key_for("rainRate", "rain", fields) is not None
    return {name: own for name, own in _DEFAULT_FIELDS.items() if not (is_weewx and name == "rain")}


def _fields_of(payload: bytes) -> Fields:
    """A bare value, as Home Assistant's statestream sends it, is the field `state`."""
    if len(payload) > MAX_BYTES:
        raise BadFrameError(f"a message of over {MAX_BYTES >> 10} kB")
    if not payload.lstrip().startswith(b"{"):
        return {"state": payload.decode(errors="replace").strip().strip('"')}
    try:
        fields = _flattened(msgspec.json.decode(payload), _MAX_DEPTH)
    except (ValueError, RecursionError) as error:
        raise BadFrameError("the message is not JSON") from error
    return {key.removeprefix("attributes."): value for key, value in fields.items()} | fields


def _flattened(content: Fields, depth: int) -> Fields:
    fields: Fields = {}
    for key, value in content.items():
        if isinstance(value, dict) and depth > 1:
            fields |= {f"{key}.{inner}": own for inner, own in _flattened(value, depth - 1).items()}
        else:
            fields[key] = value
    return fields


def _key_for(name: str, quantity: str, fields: Fields) -> str | None:
    """The name itself, or the name with a unit behind it, as in `windSpeed_mph`."""
    if name in fields:
        return name
    longer = (key for key in fields if key.startswith(f"{name}_"))
    return next((key for key in longer if unit_named(quantity, key[len(name) + 1 :])), None)


def _number(key: str, quantity: str, written: object) -> float | None:
    text = None if written is None else str(written).strip().lower()
    if text is None or text in _MISSING:
        return None
    if quantity == "wind_direction" and text in _COMPASS:
        return 22.5 * _COMPASS.index(text)
    try:
        return float(text)
    except ValueError:
        raise BadFrameError(f"{key} is {text[:20]!r}, which is not a number") from None


def _converted(value: float, key: str, quantity: str, fields: Fields, sensor: Sensor) -> float:
    if quantity == "wind_direction":
        return from_north_mark(value, sensor)
    if quantity not in UNITS:
        return value
    written = _unit_in_message(key, quantity, fields) or _unit_in_settings(quantity, sensor)
    written = written or _unit_of_weewx(quantity, fields)
    if written is None and quantity in ("wind_speed", "wind_gust"):  # km/h is as common as m/s
        raise BadFrameError(f'{key} has no unit: set it, as in units = {{ wind_speed = "km/h" }}')
    if written is None:
        return value
    if (unit := unit_named(quantity, written)) is None:
        raise BadFrameError(f"{key} has the unknown unit {written[:20]!r}")
    return (value - unit.zero) * unit.factor


def _unit_in_message(key: str, quantity: str, fields: Fields) -> str | None:
    unit_keys = [f"{key}_unit"]
    if key.endswith("wind_gust_speed"):
        unit_keys.append(key.replace("wind_gust_speed", "wind_speed_unit"))
    if key.endswith("state"):
        entity = key.removesuffix("state")
        unit_keys += [f"{entity}attributes.unit_of_measurement", f"{entity}unit_of_measurement"]
    words = key.split("_")
    endings = ("_".join(words[start:]) for start in range(1, len(words)))
    stated = next((str(fields[one]) for one in unit_keys if fields.get(one)), None)
    return stated or next((ending for ending in endings if unit_named(quantity, ending)), None)


def _unit_in_settings(quantity: str, sensor: Sensor) -> str | None:
    units = {str(name): unit for name, unit in sensor.units.items()}
    if quantity in TEMPERATURES:
        return units.get(quantity) or units.get("temperature") or ("°F" if sensor.fahrenheit else None)
    return units.get(quantity) or (units.get("wind_speed") if quantity == "wind_gust" else None)


def _unit_of_weewx(quantity: str, fields: Fields) -> str | None:
    system = _number("usUnits", "", fields.get("usUnits"))
    units = next((units for code, units in _WEEWX_UNITS.items() if code == system), ())
    return next((unit for unit in units if unit_named(quantity, unit)), None)
