"""What the headings of weather logs mean, and which units they state."""

import re

from station.errors import StationError
from station.formats.columns import ColumnMap, Meaning, TableOptions, map_columns
from station.formats.table import plain_name
from station.formats.table_search import Column, LogTable
from station.formats.units import STATION_UNITS, unit_of
from station.weather.log import COLUMNS

_HEADINGS = {
    "wind_speed": r"(avg|mean|average)?windspeed(avg|mean)?(10m)?|windspd|windgeschwindigkeit|windsnelheid",
    "wind_direction": r"(avg|mean|prevailing)?winddir(ection)?(avg|mean)?(10m)?|windrichtung|windrichting",
    "wind_gust": r"(wind)?gusts?(speed)?(10m)?|highwindspeed",
    "temperature": r"(air|outdoor)?temp(erature?)?(2m)?",
    "temperature_low": "temperaturelow",
    "temperature_high": "temperaturehigh",
    "humidity": r"(relative|outdoor)?hum(idity)?(2m)?",
    "pressure": r"(air|surface)?pressure",
    "rain": r"rain(rate)?",
    "cloud_oktas": r"cloud(oktas|cover)",
    "cloud_thick": "cloudthick",
}
SKY_LAYERS = ("sky_1", "sky_2", "sky_3", "sky_4")  # the amounts of a METAR's cloud layers
_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")
_NO_UNIT = re.compile(r"(?i)avg|mean|smp|max|min|tot|wvc|-*|(at )?[\d.]+ ?(m|min)|\w+ \w+ \w+.*")


def map_weather_columns(log: LogTable, options: TableOptions) -> ColumnMap:
    mapped = map_columns(log, options, (*COLUMNS, *SKY_LAYERS, "unit_system"), _meaning)
    by_user = " ".join(options.columns)
    for quantity, column in mapped.columns.items():
        if quantity not in STATION_UNITS:
            continue
        unit = mapped.units.get(quantity)
        if unit and unit_of(quantity, unit) is None:
            raise StationError(
                f"--column: {unit!r} is no unit of {quantity}, such as {STATION_UNITS[quantity]}."
            )
        # A unit in the file comes before the layout's usual one, unless that one makes an hour's rain a rate.
        is_settled = unit and (f":{unit}" in by_user or quantity == "rain")
        if not is_settled and (stated := _stated_unit(quantity, column, log)):
            mapped.units[quantity] = stated
    return mapped


def _name_and_suffix(heading: str) -> tuple[str, str | None] | None:
    """The quantity of a heading, which may end in its unit, as in wind_speed_kmh."""
    cuts = [len(heading), *(match.start() for match in re.finditer(r"[ _,]", heading))]
    for cut in cuts:
        name, suffix = plain_name(heading[:cut]), heading[cut:].strip(" _,-")
        for quantity, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, name) and (not suffix or unit_of(quantity, suffix)):
                return quantity, suffix or None
    return None


def _meaning(column: Column) -> Meaning | None:
    upper = [text for text in column.above if text]
    return _name_and_suffix(column.heading or "".join(upper[-1:])) or _wind_by_unit(column)


def _wind_by_unit(column: Column) -> Meaning | None:
    """A logger's own name, such as Spd80mN, counts where the row of units bears it out."""
    name, unit = column.heading.lower(), "".join(column.below[:1])
    if re.search(r"max|min|std|sd|sig|gust|dev", name):
        return None
    for quantity, pattern in (
        ("wind_speed", r"^(ws|spd|w(i?nd)?_?sp)"),
        ("wind_direction", r"^(wd|dir|w(i?nd)?_?dir)"),
    ):
        if re.search(pattern, name) and unit_of(quantity, unit):
            return quantity, None
    return None


def _stated_unit(quantity: str, column: Column, log: LogTable) -> str | None:
    """The unit in the heading, or in a row above or below it."""
    in_brackets = _BRACKETS.findall(column.heading)
    endings = [column.heading[match.end() :] for match in re.finditer(r"[ _]", column.heading)]
    around = [*column.below, *reversed(column.above)]
    texts = (*in_brackets, *endings, *around, *_BRACKETS.findall(" ".join(around)))
    if unit := next((text for text in texts if unit_of(quantity, text)), None):
        return unit.strip("[]() ")
    strange = [text for text in (*in_brackets, *column.below[:1]) if not _NO_UNIT.fullmatch(text)]
    if strange and quantity in ("wind_speed", "wind_gust"):
        raise StationError(
            f"{log.table.sheet}: {strange[0]!r} over {column.label} is no unit that is known here. "
            f"State it, as in --column '{column.label}={quantity}:km/h'."
        )
    return None
