"""Downloads the official YAMNet file."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.request import Request, urlopen

from station.errors import StationError, hide_logins
from station.runtime.files import replacing

_TIMEOUT_S = 60


class ModelFile(NamedTuple):
    """Where a model is published, and how to know it."""

    url: str
    size: int
    sha256: str

    def matches(self, data: bytes) -> bool:
        return hashlib.sha256(data).hexdigest() == self.sha256


YAMNET = ModelFile(
    "https://storage.googleapis.com/mediapipe-models/audio_classifier/yamnet/float32/1/yamnet.tflite",
    4_126_810,
    "4d8b4a53282dc83ef04e3e7dbc4fbc98082e34e44ed798e16c3a0cdd4c584faf",
)


def download(model: ModelFile, path: Path) -> bool:
    """Puts the model at `path`, whole or not at all. False if it is there already."""
    if path.exists():
        if path.stat().st_size == model.size and model.matches(path.read_bytes()):
            return False
        raise StationError(
            f"{path} exists, and is not the official model. Remove it first, or keep using it."
        )
    if not path.parent.is_dir():
        raise StationError(f"{path.parent}: no such folder. Make it, or start the station once.")
    data, shown = _read(model), hide_logins(model.url)
    if not model.matches(data):
        raise StationError(f"{shown} is not the official model, as its SHA-256 differs. Nothing was saved.")
    with replacing(path) as partial:
        partial.write_bytes(data)
        partial.chmod(0o644)  # the service's user must read what root has downloaded
    return True


def _read(model: ModelFile) -> bytes:
    shown = hide_logins(model.url)
    if not model.url.startswith(("http://", "https://")):
        raise StationError(f"{shown}: the URL must start with http:// or https://.")
    try:
        with urlopen(
            Request(model.url, headers={"User-Agent": "noise-station"}), timeout=_TIMEOUT_S
        ) as reply:
            data: bytes = reply.read(model.size + 1)
    except OSError as error:
        raise StationError(f"{shown} cannot be downloaded: {getattr(error, 'reason', error)}.") from None
    except (ValueError, HTTPException) as error:
        raise StationError(f"{shown} or its answer is malformed ({type(error).__name__}).") from None
    return data
