"""Sound and weather summed over equal steps of time, as a matrix whose rows can be added up."""

from collections.abc import Iterable
from operator import itemgetter
from typing import get_args

import numpy as np

from station.acoustics.decibels import Floats
from station.history.tiles import Tile
from station.records import BANDS, Conditions, MeteoClass, Verdict, Window

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
CLASSES: tuple[MeteoClass, ...] = get_args(MeteoClass)

# The columns. All are sums over time but the first, which is the greatest LAFmax as a square.
LOUDEST, VALID_S, EXPOSURE, BANDS_S, WIND_S, WIND, RAIN_S, RAIN = range(8)
BAND_EXPOSURES = slice(RAIN + 1, RAIN + 1 + len(BANDS))
VERDICT_S = slice(BAND_EXPOSURES.stop, BAND_EXPOSURES.stop + len(VERDICTS))
CLASS_S = slice(VERDICT_S.stop, VERDICT_S.stop + len(CLASSES))
COLUMNS = CLASS_S.stop
_NO_BANDS = (None,) * len(BANDS)
_all_bands = itemgetter(*BANDS)


def merged(rows: Floats, group: int) -> Floats:
    """Each `group` rows as one."""
    groups = rows.reshape(-1, group, COLUMNS)
    result: Floats = groups.sum(axis=1, dtype=np.float64)
    result[:, LOUDEST] = groups[:, :, LOUDEST].max(axis=1)
    return result


def sound_rows(tiles: list[Tile]) -> Floats:
    """A row for each tile. A level that is unknown adds 0."""
    levels = np.array(
        [
            (
                tile.record.LAFmax,
                tile.record.LAeq,
                *(_all_bands(tile.record.bands) if tile.record.bands else _NO_BANDS),
            )
            for tile in tiles
        ],
        np.float64,
    ).reshape(len(tiles), 2 + len(BANDS))
    squares = np.nan_to_num(np.exp(levels * (np.log(10) / 10)))
    valid_s = np.array([tile.valid_s for tile in tiles]) * (squares[:, 1] > 0)
    rows = np.zeros((len(tiles), COLUMNS))
    rows[:, LOUDEST] = squares[:, 0] * (valid_s > 0)
    rows[:, VALID_S], rows[:, EXPOSURE] = valid_s, squares[:, 1] * valid_s
    rows[:, BANDS_S] = valid_s * squares[:, 2:].any(axis=1)
    rows[:, BAND_EXPOSURES] = squares[:, 2:] * valid_s[:, None]
    return rows


def _weather_row(record: Conditions, duration_s: int) -> Floats:
    row = np.zeros(COLUMNS)
    if record.wind_speed is not None:
        row[WIND_S], row[WIND] = duration_s, duration_s * record.wind_speed
    if record.rain is not None:
        row[RAIN_S], row[RAIN] = duration_s, duration_s * record.rain
    return row


class Steps:
    """The sums of `count` steps from `start`."""

    def __init__(self, start: int, step_s: int, count: int) -> None:
        self.start, self.step_s = start, step_s
        self.rows: Floats = np.zeros((count, COLUMNS))
        self.longest_record_s = 0  # of those given to `add_sound`

    @property
    def end(self) -> int:
        return self.start + self.step_s * len(self.rows)

    def add_sound(self, tiles: list[Tile]) -> None:
        self._add(sound_rows(tiles), [(tile.start, tile.end) for tile in tiles])
        lengths_s = (getattr(tile.record, "duration_s", 1) for tile in tiles if tile.valid_s)
        self.longest_record_s = max([self.longest_record_s, *lengths_s])

    def add_weather(self, records: Iterable[Conditions], duration_s: int) -> None:
        records = list(records)
        rows = np.array([_weather_row(record, duration_s) for record in records])
        self._add(rows, [(record.time, record.time + duration_s) for record in records])

    def add_verdicts(self, windows: list[Window]) -> None:
        rows = np.zeros((len(windows), COLUMNS))
        for row, window in zip(rows, windows, strict=True):
            row[VERDICT_S.start + VERDICTS.index(window.verdict)] = window.duration_s
            if window.meteo_class:
                row[CLASS_S.start + CLASSES.index(window.meteo_class)] = window.duration_s
        self._add(rows, [(window.time, window.time + window.duration_s) for window in windows])

    def _add(self, rows: Floats, spans: list[tuple[int, int]]) -> None:
        """A row whose span lies in several steps is shared among them by time."""
        if not spans:
            return
        starts, ends = np.array(spans).T - self.start
        first, last = (
            np.maximum(0, starts // self.step_s),
            np.minimum(len(self.rows), -(-ends // self.step_s)),
        )
        counts = np.maximum(0, last - first)
        source = np.repeat(np.arange(len(rows)), counts)
        step = first[source] + np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
        inside_s = np.minimum(ends[source], (step + 1) * self.step_s) - np.maximum(
            starts[source], step * self.step_s
        )
        np.add.at(self.rows[:, 1:], step, rows[source, 1:] * (inside_s / (ends - starts)[source])[:, None])
        np.maximum.at(self.rows[:, LOUDEST], step, rows[source, LOUDEST])
