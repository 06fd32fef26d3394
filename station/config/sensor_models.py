"""The serial protocols and the Modbus presets. Each is named here, and nowhere else."""

from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from msgspec import Meta

from station.config.types import Section

Quantity = Literal[
    "wind_speed", "wind_direction", "wind_gust", "temperature", "temperature_low", "temperature_high",
    "humidity", "pressure", "rain",
]  # fmt: skip


class Register(Section, frozen=True, kw_only=True):
    """Where a Modbus device keeps one quantity."""

    quantity: Quantity
    register: Annotated[int, Meta(ge=0, le=65_535)]
    function: Literal[3, 4] = 3
    signed: bool = False
    scale: Annotated[float, Meta(ge=-1e6, le=1e6)] = 1.0


class Preset(NamedTuple):
    """A Modbus device's settings, from its vendor's pages."""

    baud: int
    registers: tuple[Register, ...]


# Each protocol with its usual baud rate. The module of the same name in `station.formats.protocols` reads it.
PROTOCOLS = {"nmea": 4800, "gill": 9600, "vaisala": 19_200, "modbus": 9600, "text": 9600}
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

if TYPE_CHECKING:
    ProtocolName = str
    PresetName = str
else:
    ProtocolName, PresetName = Literal[*PROTOCOLS], Literal[*PRESETS]
