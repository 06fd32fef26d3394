"""The ways to switch a check tone on and off."""

import os
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import alsaaudio
import numpy as np
import serial

from station.config.measuring import Actuator, Calibration
from station.errors import StationError

COMMAND_TIMEOUT_S = 10
_TONE_RATE = 48_000


class Switch(Protocol):
    """Something that turns the check tone on and off."""

    def set(self, on: bool) -> None:
        """Switching off must work from any state, also that which a killed process left."""


class GpioLine:
    """Switches the tone by a GPIO line."""

    def __init__(self, settings: Actuator) -> None:
        self._settings = settings
        self._request: Any = None

    def set(self, on: bool) -> None:
        try:
            import gpiod
            from gpiod.line import Direction, Value
        except ImportError as error:
            raise StationError("a GPIO actuator needs the gpio extra: pip install '.[gpio]'") from error
        line, value = self._settings.line or 0, Value.ACTIVE if on else Value.INACTIVE
        if self._request is None:  # and then held, so that the line never floats
            wanted = gpiod.LineSettings(
                Direction.OUTPUT, active_low=self._settings.active_low, output_value=value
            )
            try:
                self._request = gpiod.request_lines(
                    self._settings.chip, {line: wanted}, consumer="noise-station"
                )
            except (OSError, ValueError) as error:
                raise StationError(self._explain(error)) from error
        self._request.set_value(line, value)

    def _explain(self, error: OSError | ValueError) -> str:
        chip, line = self._settings.chip, self._settings.line
        if isinstance(error, FileNotFoundError):
            present = ", ".join(sorted(map(str, Path("/dev").glob("gpiochip*")))) or "none"
            return f"{chip} does not exist. Set chip under [calibration.actuator] to a GPIO chip (found: {present})"
        if isinstance(error, PermissionError):
            return f"{chip} may not be opened. Add the station's user to the group gpio"
        cause = error.strerror if isinstance(error, OSError) else error
        return f"line {line} of {chip} cannot be had: {cause}. `gpioinfo` lists the lines and who holds them"


class SerialLine:
    """Switches the tone by a serial port's DTR or RTS.

    The port stays open, as Linux raises DTR and RTS for a moment each time that it is opened.
    """

    def __init__(self, settings: Actuator) -> None:
        self._settings = settings
        self._port = serial.serial_for_url(settings.port or "", do_not_open=True)

    def set(self, on: bool) -> None:
        level = on != self._settings.active_low
        try:
            if not self._port.is_open:
                setattr(self._port, self._settings.signal, level)
                self._port.open()
            setattr(self._port, self._settings.signal, level)
        except OSError:
            self._port.close()
            raise


class PlayedTone:
    """Plays the check tone on a sound card.

    All the frequencies at once. `level_dbfs` is their joint peak plus -3 dB.
    """

    def __init__(self, settings: Actuator, frequencies: tuple[float, ...]) -> None:
        self._device = settings.device
        self._amplitude = 2**0.5 * 10 ** (settings.level_dbfs / 20) / len(frequencies)
        self._frequencies = np.array(frequencies)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def set(self, on: bool) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join(COMMAND_TIMEOUT_S)
        if not on:
            return
        try:
            pcm = alsaaudio.PCM(device=self._device, rate=_TONE_RATE, channels=2, periodsize=_TONE_RATE // 10)
        except alsaaudio.ALSAAudioError as error:
            raise StationError(f"{self._device} cannot play: {error}") from error
        info = pcm.info()
        if info["format_name"] != "S16_LE":
            pcm.close()
            raise StationError(f"{self._device} does not take S16_LE: use its plughw: name")
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, args=(pcm, info, self._stop), daemon=True)
        self._thread.start()

    def _play(self, pcm: Any, info: dict[str, Any], stop: threading.Event) -> None:
        start, length, rate = 0, info["period_size"], info["rate"]
        with suppress(alsaaudio.ALSAAudioError):  # the check then hears no tone, and says so
            while not stop.wait(length / rate / 2):
                times = np.arange(start, start + length) / rate
                wave = np.sin(2 * np.pi * np.outer(times, self._frequencies)).sum(axis=1) * self._amplitude
                pcm.write(np.repeat(np.rint(wave * 32767), info["channels"]).astype("<i2").tobytes())
                start += length
        pcm.close()


class Commands:
    """Switches the tone by the user's commands.

    Run without a shell. Each must return at once, and leave the tone on or off.
    """

    def __init__(self, settings: Actuator) -> None:
        self._settings = settings

    def set(self, on: bool) -> None:
        command = self._settings.on if on else self._settings.off
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=quiet, stdout=quiet, start_new_session=True) as process:
            try:
                code = process.wait(COMMAND_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise StationError(f"{command[0]} did not return within {COMMAND_TIMEOUT_S} s") from None
        if code:
            raise StationError(f"{command[0]} exited with {code}")


def switch_for(settings: Calibration) -> Switch | None:
    actuator = settings.actuator
    if actuator is None:
        return None
    if actuator.kind == "tone":
        return PlayedTone(actuator, settings.frequencies)
    if actuator.kind == "command":
        return Commands(actuator)
    return GpioLine(actuator) if actuator.kind == "gpio" else SerialLine(actuator)
