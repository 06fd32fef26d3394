"""The level, percentiles and spectrum of any span."""

from typing import Any

from station.history.flags import has
from station.history.reader import History
from station.history.sound import CLASSES, Sound
from station.records import iso_time


def selection(history: History, start: int, end: int, meteo_class: str | None) -> dict[str, Any]:
    sound = Sound.joined(one.totals for one in history.summaries(start, end, "totals"))
    if meteo_class:
        sound = sound.where(sound["meteo_class"] == CLASSES.index(meteo_class))
    low, high = int(sound["record_start"].min(initial=start)), int(sound["record_end"].max(initial=end))
    exceeded, basis = sound.percentiles(), "LAF"
    if has(sound, "second", "imported").any():
        basis = "LAF, or of 1 s LAeq in parts of a minute and in imports"
    return {
        "LAeq": sound.mean("LAeq"),
        "LAFmax": sound.extreme("LAFmax"),
        "LAFmax_is_partial": bool(sound["LAFmax_s"].sum() < sound.valid_s - 0.01),
        "coverage": round(min(1.0, sound.valid_s / (end - start)), 4),
        "estimated_from": [iso_time(low), iso_time(high)] if low < start or end < high else None,
        **exceeded,
        "LN_basis": basis if any(one is not None for one in exceeded.values()) else None,
        "bands": sound.bands(),
        "suspect": any(low < end and start < high for low, high, _ in history.suspect),
    }
