"""Reads a weather log."""

import logging
import re
from pathlib import Path

from station.config.settings import Settings
from station.formats.protocols import frames
from station.formats.table import Table, plain_name, to_number
from station.formats.timed_rows import TimedRows, TimeOptions, time_columns
from station.weather.log import COLUMNS, WeatherLog
from station.weather.readings import PLAUSIBLE, Values, is_plausible
from station.weather.window import WINDOW_S

MAX_ROWS = 5_000_000
_NAMES = {plain_name(name): name for name in COLUMNS} | {"winddir": "wind_direction", "gust": "wind_gust"}
_SPEED_UNITS = {
    r"km/?h|kph": frames.KILOMETRE_PER_HOUR,
    r"\b(kn|kts?|knots?)\b": frames.KNOT,
    "mph": frames.MILE_PER_HOUR,
}
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_WORDS: dict[str, dict[str, float | None]] = {
    "cloud_thick": dict.fromkeys(("true", "yes", "y", "x", "ja", "wahr", "oui", "vrai", "thick"), 1.0)
    | dict.fromkeys(("false", "no", "n", "nein", "nee", "falsch", "non", "faux"), 0.0),
    "wind_direction": {point: 22.5 * index for index, point in enumerate(_COMPASS)}
    | dict.fromkeys(("vrb", "calm"), None),
}
log = logging.getLogger(__name__)


def read_weather_log(path: Path, settings: Settings, times: TimeOptions, wind_height_m: float) -> WeatherLog:
    def is_heading_row(cells: list[str]) -> bool:
        names = {_NAMES.get(plain_name(cell)) for cell in cells}
        return {"wind_speed", "wind_direction"} <= names and bool(time_columns(cells, times.column))

    table = Table.open(path, is_heading_row, f"{times.column or 'time'}, wind_speed and wind_direction")
    columns = [
        (index, _NAMES[name])
        for index, cell in enumerate(table.headings)
        if (name := plain_name(cell)) in _NAMES
    ]
    names = [name for _, name in columns]
    if twice := [name for name in names if names.count(name) > 1]:
        raise table.error(len(table.titles) + 1, f"two columns are called {twice[0]}: keep one")
    weather, dropped = WeatherLog(settings, wind_height_m), 0
    for line, time_ms, cells in TimedRows(table, times):
        values: Values = {}
        for index, name in columns:
            try:
                value = _value(name, cells[index], table.headings[index].lower())
            except ValueError as error:
                raise table.error(line, f"{name}: {error}") from error
            if value is not None and (is_plausible(name, value) if name in PLAUSIBLE else 0 <= value <= 8):
                values[name] = value
            else:
                dropped += value is not None
        weather.add(time_ms // 1000, values)
        if len(weather) > MAX_ROWS:
            raise table.error(line, f"more than {MAX_ROWS} rows: split the log")
    if dropped:
        log.warning("%s: %d implausible values were left out", path, dropped)
    weather.seal()
    if weather.spacing_s > 1.5 * WINDOW_S:
        log.warning(
            "%s: a row speaks for ten minutes only, so the windows between its rows are unknown", path
        )
    return weather


def _value(name: str, cell: str, heading: str) -> float | None:
    if cell.lower() in _WORDS.get(name, ()):
        return _WORDS[name][cell.lower()]
    value = to_number(cell.removesuffix("/8") if name == "cloud_oktas" else cell)
    if value is not None and name in ("wind_speed", "wind_gust"):
        return value * next(
            (factor for unit, factor in _SPEED_UNITS.items() if re.search(unit, heading)), 1.0
        )
    if value is not None and name.startswith("temperature") and re.search(r"[(\[°] ?f\b", heading):
        return frames.celsius(value, "F")
    return value
