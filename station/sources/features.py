"""Describes an event by its third-octave history, in numbers that do not depend on how loud it was."""

from collections.abc import Iterable

import numpy as np

from station.acoustics import meter
from station.acoustics.decibels import Floats, decibels
from station.config.events import Events
from station.levels.events import MAX_FLANK_S
from station.records import BANDS, Event, Level

USED_BANDS = BANDS[BANDS.index("25") : BANDS.index("10000") + 1]
_PLACES = np.array([meter.A, *(meter.PLACES[band] for band in USED_BANDS)])
FEATURES = 4 * len(USED_BANDS) + 5
_LEAST_SECONDS, _LEAST_BANDS = 3, 8


def features(history_db: Floats) -> Floats | None:
    """`history_db` has a row for each second: LAeq, then `USED_BANDS`.

    For each band: its level relative to LAeq, its spread, its trend and its unsteadiness. Then the event's
    duration and shape. NaN stands for a band that was not measured, and None for too few bands.
    """
    history_db = history_db[~np.isnan(history_db[:, 0])]
    known = ~np.isnan(history_db[:, 1:]).any(axis=0)
    if not len(history_db) or known.sum() < _LEAST_BANDS:
        return None
    duration_s = len(history_db)
    if duration_s < _LEAST_SECONDS:
        history_db = np.repeat(history_db, _LEAST_SECONDS, axis=0)
    overall, bands = history_db[:, 0], history_db[:, 1:]
    mean_db = decibels((10 ** (history_db / 10)).mean(axis=0))
    progress = np.linspace(-1, 1, len(overall))
    # The small constants, in dB, keep the logarithms of perfectly steady sound finite.
    shape = [
        np.log(duration_s),
        np.log(overall.std() + 0.5),
        np.log(np.abs(np.diff(overall, 2)).mean() + 0.3),
        overall.max() - mean_db[0],
        np.log(np.abs(np.diff(bands[:, known], 2)).mean() + 0.1),
    ]
    by_band = [
        mean_db[1:] - mean_db[0],
        np.log(bands.std(axis=0) + 0.5),
        np.arcsinh(progress @ bands / (progress @ progress) / 3),
        np.log(np.abs(np.diff(bands, 2, axis=0)).mean(axis=0) + 0.3),
    ]
    return np.concatenate([*by_band, shape])


def features_of_seconds(seconds: Iterable[Level]) -> Floats | None:
    """From the stored seconds of an event's `duration_s`."""
    rows = [[one.LAeq, *map(one.bands.get, USED_BANDS)] for one in seconds if one.valid]
    return features(np.array(rows, np.float64)) if rows else None


class RecentSpectra:
    """The spectra of as many seconds as an event can reach back when it ends."""

    def __init__(self, settings: Events) -> None:
        length = settings.max_duration_s + settings.merge_gap_s + MAX_FLANK_S + 2
        self._times = np.full(length, -1, np.int64)
        self._mean_squares = np.zeros((length, meter.QUANTITIES))

    def add(self, time: int, mean_squares: Floats) -> None:
        self._times[time % len(self._times)] = time
        self._mean_squares[time % len(self._times)] = mean_squares

    def features(self, event: Event) -> Floats | None:
        times = np.arange(event.time, event.time + event.duration_s)
        rows = times % len(self._times)
        return features(decibels(self._mean_squares[rows[self._times[rows] == times]][:, _PLACES]))
