"""A first settings file, from what this machine has."""

import json
import re
import signal
import socket
from contextlib import closing, suppress
from pathlib import Path
from zoneinfo import available_timezones

from serial.tools.list_ports import comports

from station.config.measuring import Microphone
from station.config.types import STATION_ID
from station.devices.alsa import AlsaInput, capture_devices
from station.errors import StationError

OPEN_TIMEOUT_S = 5


def find_microphone(device: str | None) -> tuple[Microphone | None, str | None]:
    """The first device that really opens: a card, or else a name from the user's ALSA settings.

    With it comes a warning, if a sound server is in the path.
    """
    signal.signal(signal.SIGALRM, lambda *_: None)  # it makes an open that hangs fail instead
    for name in [device] if device else [*capture_devices(), "mic", "default"]:
        signal.alarm(OPEN_TIMEOUT_S)
        try:
            with closing(AlsaInput(Microphone(device=name))) as found:
                return Microphone(device=name, rate=found.rate, channels=found.channels), found.warning
        except ValueError as error:
            raise StationError(f"--{error}.") from error
        except StationError:
            if device:
                raise
        finally:
            signal.alarm(0)
    return None, None


def _timezone() -> str:
    with suppress(OSError):
        name = str(Path("/etc/localtime").readlink()).partition("zoneinfo/")[2]
        if name in available_timezones():
            return name
    return "UTC"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def first_settings(station_id: str | None, data_dir: str, microphone: Microphone | None) -> str:
    station_id = (
        station_id or re.sub(r"[^A-Za-z0-9_.-]", "-", socket.gethostname()).strip("_.-")[:64] or "station"
    )
    if not STATION_ID.fullmatch(station_id):
        raise StationError('--id may hold up to 64 letters, digits, "-", "_" and ".", as in runway-27.')
    microphone = microphone or Microphone(device="default", channels=1)
    ports = sorted(map(str, Path("/dev/serial/by-id").glob("*"))) or [
        port.device for port in comports() if port.vid
    ]
    sensors = "".join(
        f'# [[weather.sensors]]\n# port = {_quoted(port)}\n# protocol = "nmea"  # or gill, vaisala, modbus, text\n'
        "# height_m = 10\n\n"
        for port in ports
    )
    return f"""\
# Every setting is described in docs/settings.md.

[station]
id = {_quoted(station_id)}
timezone = {_quoted(_timezone())}
data_dir = {_quoted(data_dir)}
# latitude = 52.31
# longitude = 4.76

[microphone]
device = {_quoted(microphone.device or "")}
rate = {microphone.rate}
channels = {microphone.channels}
channel = 1
height_m = 4.0
# No level in dB SPL is reported until `station calibrate --adjust` has run, or this is set:
# full_scale_db = 120.0

{sensors}# [mqtt]
# url = "mqtts://broker.example:8883"

[web]
listen = "127.0.0.1:8080"
"""
