"""Settings for the weather sensors and the window."""

import re
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from msgspec import Meta

from station.config.sensor_models import UNITS, PresetName, ProtocolName, Quantity, Register, unit_named
from station.config.types import Bearing, Duration, Height, Name, Section, Text


def network_address(port: str) -> tuple[str, str, int] | None:
    """The scheme, host and number of a `port` on the network. None for a serial port."""
    if "://" not in port:
        return None
    problem = 'port must be a device, or an address such as "tcp://192.168.1.50:4001" or "udp://:10110"'
    try:
        url = urlsplit(port)
        host, number = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        raise ValueError(problem) from None
    if url.scheme not in ("tcp", "udp") or not number or "@" in port or (url.scheme == "tcp" and not host):
        raise ValueError(problem)
    return url.scheme, host, number


def _check_topic(topic: str | None) -> None:
    if topic is not None and (not topic or re.search(r"[#+\0]", topic)):
        raise ValueError("topic must name one MQTT topic, without wildcards")


class Sensor(Section, frozen=True, kw_only=True):
    """`[[weather.sensors]]`: one weather sensor."""

    # A serial device, `tcp://HOST:PORT` or `udp://[HOST]:PORT`
    port: Text = ""
    # An MQTT topic on the `[mqtt]` broker, in place of a port
    topic: Text | None = None
    # What the sensor speaks
    protocol: ProtocolName
    # For alerts and `health`. By default the protocol and the sensor's number
    name: Name | None = None
    # Above the ground. For a pair of thermometers, that of the upper one
    height_m: Height = 10.0
    # The height of the lower of a pair of thermometers
    low_height_m: Height = 0.5
    # The true bearing of the sensor's north mark
    north_offset_deg: Bearing = 0.0
    # By default the preset's, or the protocol's usual rate
    baud: Annotated[int, Meta(ge=300, le=921_600)] | None = None
    # Data bits, parity and stop bits
    framing: Literal["8N1", "8N2", "8E1", "8O1", "7E1", "7O1"] = "8N1"
    # The time between polls. Modbus is polled each second by default, and a Vaisala only if this is set
    poll_s: Annotated[float, Meta(ge=0.1, le=600)] | None = None
    # Of a Modbus device (by default 1) or a Vaisala
    address: Annotated[int, Meta(ge=0, le=247)] | None = None
    # Whether a Vaisala's messages must have a CRC
    crc: bool = False
    # A known Modbus device, in place of `registers`
    preset: PresetName | None = None
    # Where a Modbus device keeps each quantity
    registers: Annotated[tuple[Register, ...], Meta(max_length=16)] = ()
    # The quantity for each of the sensor's own names, in text, JSON and XDR
    fields: Annotated[dict[Name, Quantity], Meta(max_length=16)] = {}
    # The unit of each quantity in JSON, where the message does not say
    units: dict[Quantity, Name] = {}
    # A regular expression for lines of text, with groups named after quantities
    pattern: Annotated[str, Meta(max_length=500)] | None = None
    # Whether a temperature without a unit is in °F, in text and JSON
    fahrenheit: bool = False
    # Added to the temperature, or to the upper of a pair, in K
    temperature_offset: Annotated[float, Meta(ge=-10, le=10)] = 0.0

    @property
    def is_polled(self) -> bool:
        return self.protocol == "modbus" or (self.protocol == "vaisala" and self.poll_s is not None)

    def __post_init__(self) -> None:
        _check_topic(self.topic)
        if self.topic and (self.port or self.is_polled):
            raise ValueError("a sensor on a topic has no port, and cannot be polled")
        if (address := network_address(self.port)) and self.is_polled and not address[1]:
            raise ValueError("a polled sensor needs its converter's host in port")
        if self.units and self.protocol != "json":
            raise ValueError('units applies only to protocol = "json"')
        for quantity, unit in self.units.items():
            if unit_named(quantity, unit) is None:
                cure = f"use one of {', '.join(UNITS[quantity])}" if quantity in UNITS else "leave it out"
                raise ValueError(f"units has {unit!r} for {quantity}: {cure}")
        if self.protocol == "modbus" and not (self.preset or self.registers):
            raise ValueError("a modbus sensor needs a preset or registers")
        if self.pattern is not None:
            try:
                groups = set(re.compile(self.pattern).groupindex)
            except re.error as error:
                raise ValueError(f"pattern is not a regular expression: {error}") from error
            if not groups or not groups <= set(get_args(Quantity)):
                raise ValueError("pattern needs groups named after quantities, as in (?P<temperature>\\S+)")


def name_of(sensor: Sensor, index: int) -> str:
    return sensor.name or f"{sensor.protocol}-{index + 1}"


class Cloud(Section, frozen=True, kw_only=True):
    """`[weather.cloud]`: where the cloud cover comes from."""

    # A fixed cloud cover
    oktas: Annotated[int, Meta(ge=0, le=8)] | None = None
    # Whether a fixed cover of 8 oktas is thick and dense
    thick: bool = False
    # A URL that gives METARs
    metar_url: Text | None = None
    # A file that holds METARs
    metar_file: Text | None = None
    # The ICAO code to pick, where there are several METARs
    metar_station: Name | None = None
    # An MQTT topic that gives oktas or a METAR
    topic: Text | None = None
    # An older report leaves the cover unknown
    max_age_s: Duration = 5400

    def __post_init__(self) -> None:
        given = [
            key for key in ("oktas", "metar_url", "metar_file", "topic") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are both sources of cloud cover: keep one")
        if self.metar_url and not self.metar_url.startswith(("http://", "https://")):
            raise ValueError("metar_url must start with http:// or https://")
        _check_topic(self.topic)


class WeatherSettings(Section, frozen=True, kw_only=True):
    """`[weather]`: the sensors, and how a window is judged."""

    # The weather sensors
    sensors: Annotated[tuple[Sensor, ...], Meta(max_length=32)] = ()
    # How a window is judged: by table A.1, the ray curvature, or the short rule of 7.2
    method: Literal["table", "curvature", "short"] = "table"
    # The ground's roughness length, for the wind's profile
    roughness_m: Annotated[float, Meta(ge=0.0001, le=0.3)] = 0.05
    # A second with more wind at the microphone, in m/s, gets the flag `wind`
    wind_limit: Annotated[float, Meta(gt=0, le=50)] = 5.0
    # A sensor that is silent for longer is a fault, and its values are unknown
    stale_s: Annotated[int, Meta(ge=1, le=1800)] = 120
    # Where the cloud cover comes from
    cloud: Cloud = Cloud()

    def __post_init__(self) -> None:
        if not all(sensor.port or sensor.topic for sensor in self.sensors):
            raise ValueError("sensors: each needs a port or a topic")
        for port in {sensor.port for sensor in self.sensors if sensor.port}:
            sharing = [sensor for sensor in self.sensors if sensor.port == port]
            if len(sharing) > 1 and any(sensor.protocol != "modbus" for sensor in sharing):
                raise ValueError(f"sensors: only modbus sensors can share the port {port}")
        names = [sensor.name for sensor in self.sensors if sensor.name]
        if len(names) != len(set(names)):
            raise ValueError("sensors: each needs a name of its own")
