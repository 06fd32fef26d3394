"""A sound server between the card and the station, which can change the level or the input unannounced."""

import json
import os
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from station.calibration.history import SOUND_SERVER_KEY

_PLUG_INS = {"pulse": "PulseAudio", "pipewire": "PipeWire", "jack": "JACK"}
_TIMEOUT_S = 3


def loaded_sound_server() -> str | None:
    """The server whose plug-in libasound has loaded into this process. No call of pyalsaaudio tells."""
    with suppress(OSError):
        libraries = Path("/proc/self/maps").read_text(errors="replace")
        for plug_in, name in _PLUG_INS.items():
            if f"libasound_module_pcm_{plug_in}.so" in libraries:
                return name
    return None


def sound_server_warning(device: str, server: str, cards: list[str]) -> str:
    return (
        f"{device} goes through the sound server {server}, which can change the volume or move to another input "
        "unannounced. Under [microphone], set device to the card itself "
        f"({' or '.join(cards) or 'a hw: name from `arecord -L`'}), and have {server} leave that card alone."
    )


def stream_settings() -> dict[str, str] | None:
    """The input that this process records from and its volumes, where `pactl` can tell."""
    with suppress(OSError, subprocess.SubprocessError, ValueError, LookupError, TypeError, AttributeError):
        for stream in _listed("source-outputs"):
            if stream["properties"].get("application.process.id") == str(os.getpid()):
                source = {one["index"]: one for one in _listed("sources")}[stream["source"]]
                return {
                    f"{SOUND_SERVER_KEY} input": source["name"],
                    f"{SOUND_SERVER_KEY} input volume": _volume(source),
                    f"{SOUND_SERVER_KEY} stream volume": _volume(stream),
                }
    return None


def _listed(kind: str) -> Any:
    done = subprocess.run(
        ["pactl", "--format=json", "list", kind],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_TIMEOUT_S,
        check=True,
        env=os.environ | {"LC_ALL": "C"},
    )
    return json.loads(done.stdout)


def _volume(entry: Any) -> str:
    return "muted" if entry["mute"] else "/".join(channel["db"] for channel in entry["volume"].values())
