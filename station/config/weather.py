"""Settings for the weather sensors and the window."""

import re
from typing import Annotated, Literal, get_args

from msgspec import Meta

from station.config.sensor_models import PresetName, ProtocolName, Quantity, Register
from station.config.types import Bearing, Duration, Height, Name, Section, Text


class Sensor(Section, frozen=True, kw_only=True):
    """`[[weather.sensors]]`: one weather sensor."""

    port: Text
    protocol: ProtocolName
    name: Name | None = None
    height_m: Height = 10.0
    low_height_m: Height = 0.5
    north_offset_deg: Bearing = 0.0
    baud: Annotated[int, Meta(ge=300, le=921_600)] | None = None
    framing: Literal["8N1", "8N2", "8E1", "8O1", "7E1", "7O1"] = "8N1"
    poll_s: Annotated[float, Meta(ge=0.1, le=600)] | None = None
    address: Annotated[int, Meta(ge=0, le=247)] | None = None
    crc: bool = False
    preset: PresetName | None = None
    registers: Annotated[tuple[Register, ...], Meta(max_length=16)] = ()
    fields: Annotated[dict[Name, Quantity], Meta(max_length=16)] = {}
    pattern: Annotated[str, Meta(max_length=500)] | None = None
    fahrenheit: bool = False
    temperature_offset: Annotated[float, Meta(ge=-10, le=10)] = 0.0

    def __post_init__(self) -> None:
        if self.protocol == "modbus" and not (self.preset or self.registers):
            raise ValueError("a modbus sensor needs a preset or registers")
        if self.pattern is not None:
            try:
                groups = set(re.compile(self.pattern).groupindex)
            except re.error as error:
                raise ValueError(f"pattern is not a regular expression: {error}") from error
            if not groups or not groups <= set(get_args(Quantity)):
                raise ValueError("pattern needs groups named after quantities, as in (?P<temperature>\\S+)")


class Cloud(Section, frozen=True, kw_only=True):
    """`[weather.cloud]`: where the cloud cover comes from."""

    oktas: Annotated[int, Meta(ge=0, le=8)] | None = None
    thick: bool = False
    metar_url: Text | None = None
    metar_file: Text | None = None
    metar_station: Name | None = None
    topic: Text | None = None
    max_age_s: Duration = 5400

    def __post_init__(self) -> None:
        given = [
            key for key in ("oktas", "metar_url", "metar_file", "topic") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are both sources of cloud cover: keep one")
        if self.metar_url and not self.metar_url.startswith(("http://", "https://")):
            raise ValueError("metar_url must start with http:// or https://")
        if self.topic is not None and (not self.topic or re.search(r"[#+\0]", self.topic)):
            raise ValueError("topic must name one MQTT topic, without wildcards")


class WeatherSettings(Section, frozen=True, kw_only=True):
    """`[weather]`: the sensors, and how a window is judged."""

    sensors: Annotated[tuple[Sensor, ...], Meta(max_length=32)] = ()
    method: Literal["table", "curvature", "short"] = "table"
    roughness_m: Annotated[float, Meta(ge=0.0001, le=0.3)] = 0.05
    wind_limit: Annotated[float, Meta(gt=0, le=50)] = 5.0
    stale_s: Annotated[int, Meta(ge=1, le=1800)] = 120
    cloud: Cloud = Cloud()

    def __post_init__(self) -> None:
        for port in {sensor.port for sensor in self.sensors}:
            sharing = [sensor for sensor in self.sensors if sensor.port == port]
            if len(sharing) > 1 and any(sensor.protocol != "modbus" for sensor in sharing):
                raise ValueError(f"sensors: only modbus sensors can share the port {port}")
        names = [sensor.name for sensor in self.sensors if sensor.name]
        if len(names) != len(set(names)):
            raise ValueError("sensors: each needs a name of its own")
