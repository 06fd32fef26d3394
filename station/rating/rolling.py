"""The loudest window of a given length in a run of records, and how loud one could be inside coarse records."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.rating.verdicts import LEAST_COVERAGE


class Pieces(NamedTuple):
    """Stretches of time that follow one another without a hole."""

    edges: Floats  # the start of each, and the end of the last
    exposure: Floats
    missing_s: Floats
    ceiling: Floats  # no second of the piece has a greater mean square
    is_coarse: NDArray[np.bool_]  # it is not known how its sound lies within it


class Windows(NamedTuple):
    """The windows that begin or end at an edge, as mean squares. The sound of a piece is spread evenly."""

    ends: Floats
    floor: Floats  # with silence in the missing time
    mean: Floats  # of the measured time, or `floor` where that is too short
    # For the windows from each of `ends` to the next: the most that `floor` and `mean` can be, or 0 where the
    # windows at both ends say all; and the pieces in which those windows begin and end.
    most_floor: Floats
    most_mean: Floats
    first_piece: NDArray[np.intp]
    last_piece: NDArray[np.intp]


def windows_over(pieces: Pieces, span_s: int) -> Windows:
    """The pieces must last longer than `span_s`."""
    edges = pieces.edges
    ends = np.unique(np.concatenate([edges, edges + span_s]))
    ends = ends[(edges[0] + span_s <= ends) & (ends <= edges[-1])]
    exposure_until, missing_until = (
        np.append(0, np.cumsum(one)) for one in (pieces.exposure, pieces.missing_s)
    )
    exposure, missing_s = (
        np.interp(ends, edges, until) - np.interp(ends - span_s, edges, until)
        for until in (exposure_until, missing_until)
    )
    least_s = LEAST_COVERAGE * span_s
    mean = exposure / np.where(span_s - missing_s >= least_s, span_s - missing_s, span_s)

    first = np.searchsorted(edges, ends[:-1] - span_s, "right") - 1
    last = np.searchsorted(edges, ends[:-1], "right") - 1
    in_first_s = np.minimum(span_s, edges[first + 1] - (ends[:-1] - span_s))
    in_last_s = np.where(last > first, np.minimum(span_s, ends[1:] - edges[last]), 0)
    inner = np.maximum(last, first + 1)
    most_exposure = exposure_until[inner] - exposure_until[first + 1]
    most_missing_s = missing_until[inner] - missing_until[first + 1]
    for piece, seconds in ((first, in_first_s), (last, in_last_s)):
        most_exposure += np.minimum(pieces.exposure[piece], pieces.ceiling[piece] * seconds)
        most_missing_s += np.minimum(pieces.missing_s[piece], seconds)
    most_exposure *= pieces.is_coarse[first] | pieces.is_coarse[last]
    most_mean = most_exposure / np.maximum(least_s, span_s - most_missing_s)
    return Windows(ends, exposure / span_s, mean, most_exposure / span_s, most_mean, first, last)
