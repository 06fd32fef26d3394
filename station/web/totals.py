"""The sums of a whole span, apart for each weather class, and the figures that follow from them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec import Struct

from station.acoustics import percentiles
from station.acoustics.decibels import LOWEST_BAND_DB, energy, level
from station.history.tiles import Tile
from station.records import BANDS, PERCENTS, Interval, Window, iso_time
from station.weather.window import WINDOW_S
from station.web import steps

_NEARLY_ALL = 0.95  # as in a report: the share of the valid time that a band or a percentile needs


class Totals(Struct):
    """The sums of the time of one weather class."""

    meteo_class: str | None
    row: bytes  # one row of `steps`
    first_class: int  # of the level classes that `counts` holds
    counts: bytes
    from_seconds: bool  # some of the counts are of 1 s LAeq, for want of LAF
    bands_s: bytes  # for each band the valid time in which it is known, in single precision
    lacks_maximum: bool  # some of the sound has no LAFmax
    span: tuple[int, int]  # in which the sound lies, with the whole of any record that is cut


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
    first, rows = int(np.argmax(counts > 0)), steps.sound_rows(tiles)
    bands_s = ((rows[:, steps.BAND_EXPOSURES] > 0) * rows[:, [steps.VALID_S]]).sum(axis=0)
    return Totals(
        meteo_class,
        steps.merged(rows, len(tiles)).tobytes(),
        first,
        np.trim_zeros(counts[first:], "b").astype(np.int32).tobytes(),
        bool(seconds) or any("imported" in tile.record.flags for tile in tiles),
        bands_s.astype(np.float32).tobytes(),
        any(tile.record.LAFmax is None for tile in tiles),
        (tiles[0].whole_span[0], tiles[-1].whole_span[1]),
    )


def figures(parts: list[Totals], start: int, end: int) -> dict[str, Any]:
    rows = np.frombuffer(b"".join([bytes(8 * steps.COLUMNS), *(part.row for part in parts)]))
    (row,) = steps.merged(rows, len(parts) + 1)
    counts = np.zeros(percentiles.CLASSES, np.int64)
    for part in parts:
        own = np.frombuffer(part.counts, np.int32)
        counts[part.first_class : part.first_class + len(own)] += own
    valid_s = float(row[steps.VALID_S])
    known_s = np.frombuffer(b"".join(part.bands_s for part in parts), np.float32).reshape(-1, len(BANDS))
    bands = zip(
        BANDS, row[steps.BAND_EXPOSURES].tolist(), known_s.sum(axis=0, dtype=np.float64).tolist(), strict=True
    )
    low = min((part.span[0] for part in parts), default=start)
    high = max((part.span[1] for part in parts), default=end)
    sampled = counts.sum() >= _NEARLY_ALL * percentiles.SAMPLES_PER_SECOND * valid_s > 0
    exceeded = percentiles.percentiles(counts, None, None) if sampled else [None] * len(PERCENTS)
    basis = "LAF, or of 1 s LAeq in parts of a minute and in imports"
    return {
        "LAeq": level(row[steps.EXPOSURE] / valid_s) if valid_s else None,
        "LAFmax": level(row[steps.LOUDEST]),
        "LAFmax_is_partial": any(part.lacks_maximum for part in parts),
        "coverage": round(min(1.0, valid_s / (end - start)), 4),
        "estimated_from": [iso_time(low), iso_time(high)] if low < start or end < high else None,
        **{f"L{percent}": value for percent, value in zip(PERCENTS, exceeded, strict=True)},
        "LN_basis": (basis if any(part.from_seconds for part in parts) else "LAF") if sampled else None,
        "bands": {
            band: level(exposure / bands_s, LOWEST_BAND_DB) if bands_s >= _NEARLY_ALL * valid_s > 0 else None
            for band, exposure, bands_s in bands
        },
    }
