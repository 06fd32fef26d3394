"""Tells this station from another with the same id, even from a clone of its card."""

import hashlib
import socket
from contextlib import suppress
from pathlib import Path

_SERIAL_NUMBER = Path("/proc/device-tree/serial-number")
_NETWORK = Path("/sys/class/net")


def device_token(folder: Path) -> str:
    """Eight hexadecimal digits that stand for this board and this data folder."""
    marks = [socket.gethostname().encode(), bytes(folder.resolve())]
    addresses = [device.parent / "address" for device in sorted(_NETWORK.glob("*/device"))]
    for path in [_SERIAL_NUMBER] if _SERIAL_NUMBER.exists() else addresses:
        with suppress(OSError):
            marks.append(path.read_bytes())
    return hashlib.sha256(b"\n".join(marks)).hexdigest()[:8]


def name_apart(station: str, journal: str, device: str) -> str:
    """The name in InfluxDB of a second station with this id. No id holds a `~`, so no station has that name."""
    return f"{station}~{device or hashlib.sha256(journal.encode()).hexdigest()[:8]}"
