"""One sensor's frames as screened values, with a count of what was dropped."""

from collections.abc import Callable
from importlib import import_module
from math import inf

from station.config.sensor_models import PROTOCOLS
from station.config.weather import Sensor
from station.sensors.protocols.frames import BadFrameError
from station.weather.readings import Screen, Values

# Modbus is polled, and has no lines to parse.
PARSERS: dict[str, Callable[[bytes, Sensor], Values | None]] = {
    name: import_module(f"{__package__}.{name}").parse for name in PROTOCOLS if name != "modbus"
}


class Decoder:
    """Decodes one sensor's frames, and counts the good and the bad."""

    def __init__(self, sensor: Sensor, live: bool = True) -> None:
        self.sensor = sensor
        # A capture may skip hours between frames, so there a jump counts only against bare text.
        self.screen = Screen() if live or sensor.protocol == "text" else Screen(inf)
        self.good = self.bad = self.other = 0
        self.last_fault: str | None = None

    def line(self, line: bytes | None) -> Values | None:
        """None stands for a line that was too long."""
        try:
            if line is None:
                raise BadFrameError("a line without end")
            values = PARSERS[self.sensor.protocol](line, self.sensor)
        except BadFrameError as error:
            self.reject(str(error))
            return None
        self.other += values is None
        return None if values is None else self.accept(values)

    def accept(self, values: Values) -> Values:
        self.good += 1
        for name in ("temperature", "temperature_high"):
            if name in values:
                values[name] += self.sensor.temperature_offset
        return self.screen(values)

    def reject(self, cause: str) -> None:
        self.bad += 1
        self.last_fault = cause
