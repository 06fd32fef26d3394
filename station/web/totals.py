"""The sums of a whole span, apart for each weather class, and the figures that follow from them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec import Struct

from station.acoustics import percentiles
from station.acoustics.decibels import LOWEST_BAND_DB, energy, level
from station.journal.tiles import Tile
from station.records import BANDS, PERCENTS, Interval, Window
from station.weather.window import WINDOW_S
from station.web import steps


class Totals(Struct):
    """The sums of the time of one weather class."""

    meteo_class: str | None
    row: bytes  # one row of `steps`
    first_class: int  # of the level classes that `counts` holds
    counts: bytes
    from_seconds: bool  # some of the counts are of 1 s LAeq, for want of LAF


def totals_of(tiles: list[Tile], windows: Iterable[Window]) -> list[Totals]:
    classes = {window.time: window.meteo_class for window in windows}
    groups: dict[str | None, list[Tile]] = {}
    for tile in tiles:
        own = {classes.get(time) for time in range(tile.start - tile.start % WINDOW_S, tile.end, WINDOW_S)}
        if tile.valid_s and tile.record.LAeq is not None:
            groups.setdefault(own.pop() if len(own) == 1 else None, []).append(tile)
    return [_summed(meteo_class, own_tiles) for meteo_class, own_tiles in groups.items()]


def _summed(meteo_class: str | None, tiles: list[Tile]) -> Totals:
    counts, seconds = np.zeros(percentiles.CLASSES, np.int64), []
    for tile in tiles:
        if not isinstance(tile.record, Interval):
            seconds.append(energy(tile.record.LAeq or 0))
        elif tile.record.distribution:
            percentiles.add_to(counts, tile.record.distribution)
    np.add.at(counts, percentiles.classify(np.array(seconds)), percentiles.SAMPLES_PER_SECOND)
    first = int(np.argmax(counts > 0))
    return Totals(
        meteo_class,
        steps.merged(steps.sound_rows(tiles), len(tiles)).tobytes(),
        first,
        np.trim_zeros(counts[first:], "b").astype(np.int32).tobytes(),
        bool(seconds) or any("imported" in tile.record.flags for tile in tiles),
    )


def figures(parts: list[Totals], duration_s: int) -> dict[str, Any]:
    rows = np.frombuffer(b"".join([bytes(8 * steps.COLUMNS), *(part.row for part in parts)]))
    (row,) = steps.merged(rows, len(parts) + 1)
    counts = np.zeros(percentiles.CLASSES, np.int64)
    for part in parts:
        own = np.frombuffer(part.counts, np.int32)
        counts[part.first_class : part.first_class + len(own)] += own
    valid_s, bands_s = float(row[steps.VALID_S]), float(row[steps.BANDS_S])
    sampled = counts.sum() >= 0.95 * percentiles.SAMPLES_PER_SECOND * valid_s > 0
    exceeded = percentiles.percentiles(counts, None, None) if sampled else [None] * len(PERCENTS)
    basis = "LAF, or of 1 s LAeq in parts of a minute and in imports"
    return {
        "LAeq": level(row[steps.EXPOSURE] / valid_s) if valid_s else None,
        "LAFmax": level(row[steps.LOUDEST]),
        "coverage": round(min(1.0, valid_s / duration_s), 4),
        **{f"L{percent}": value for percent, value in zip(PERCENTS, exceeded, strict=True)},
        "LN_basis": (basis if any(part.from_seconds for part in parts) else "LAF") if sampled else None,
        "bands": {
            band: level(exposure / bands_s, LOWEST_BAND_DB) if bands_s else None
            for band, exposure in zip(BANDS, row[steps.BAND_EXPOSURES].tolist(), strict=True)
        },
    }
