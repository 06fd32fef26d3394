"""The sensors' protocols, units and Modbus presets. Each is named here, and nowhere else."""

import re
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from msgspec import Meta

from station.config.types import Section

Quantity = Literal[
    "wind_speed", "wind_direction", "wind_gust", "temperature", "temperature_low", "temperature_high",
    "humidity", "pressure", "rain",
]  # fmt: skip


class Register(Section, frozen=True, kw_only=True):
    """Where a Modbus device keeps one quantity."""

    quantity: Quantity  # what the register holds
    register: Annotated[int, Meta(ge=0, le=65_535)]  # its address, counted from 0
    function: Literal[3, 4] = 3  # 3 reads a holding register, 4 an input register
    signed: bool = False  # whether the value is in two's complement
    scale: Annotated[float, Meta(ge=-1e6, le=1e6)] = (
        1.0  # the factor that gives the unit of the `weather` record
    )


class Preset(NamedTuple):
    """A Modbus device's settings, from its vendor's pages."""

    baud: int
    registers: tuple[Register, ...]


# Each protocol with its usual baud rate. The module of the same name in `station.sensors.protocols` reads it.
PROTOCOLS = {"nmea": 4800, "gill": 9600, "vaisala": 19_200, "modbus": 9600, "text": 9600, "json": 9600}
PRESETS = {
    "cup-anemometer": Preset(4800, (Register(quantity="wind_speed", register=0, scale=0.1),)),
    "xy-md02": Preset(
        9600,
        (
            Register(quantity="temperature", register=1, function=4, signed=True, scale=0.1),
            Register(quantity="humidity", register=2, function=4, scale=0.1),
        ),
    ),
}


class Unit(NamedTuple):
    """(value - zero) · factor is in the unit of the `weather` record."""

    factor: float
    zero: float = 0.0


def _spelt(*units: tuple[str, Unit]) -> dict[str, Unit]:
    return {spelling: unit for spellings, unit in units for spelling in spellings.split()}


_SPEEDS = _spelt(
    ("m/s mps", Unit(1.0)),
    ("km/h kph", Unit(1 / 3.6)),
    ("mph mi/h", Unit(0.44704)),
    ("kn kt kts knot knots", Unit(1852 / 3600)),
    ("ft/s", Unit(0.3048)),
)
_TEMPERATURES = _spelt(("°C", Unit(1.0)), ("°F", Unit(1 / 1.8, 32.0)), ("K", Unit(1.0, 273.15)))
UNITS = {
    "wind_speed": _SPEEDS,
    "wind_gust": _SPEEDS,
    "temperature": _TEMPERATURES,
    "temperature_low": _TEMPERATURES,
    "temperature_high": _TEMPERATURES,
    "pressure": _spelt(
        ("hPa mbar", Unit(1.0)),
        ("Pa", Unit(0.01)),
        ("kPa", Unit(10.0)),
        ("bar", Unit(1000.0)),
        ("inHg", Unit(33.86389)),
        ("mmHg", Unit(1.333224)),
        ("psi", Unit(68.94757)),
    ),
    "rain": _spelt(
        ("mm/h mm_per_hour", Unit(1.0)), ("cm/h cm_per_hour", Unit(10.0)), ("in/h inch_per_hour", Unit(25.4))
    ),
}


def unit_named(quantity: str, name: str) -> Unit | None:
    """Case and punctuation do not count, so `km_h` is km/h."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text).lower()

    units = UNITS.get(quantity, {})
    return next((unit for spelling, unit in units.items() if letters(spelling) == letters(name)), None)


if TYPE_CHECKING:
    ProtocolName = str
    PresetName = str
else:
    ProtocolName, PresetName = Literal[*PROTOCOLS], Literal[*PRESETS]
