"""What third-octaves tell of a sound's character: tones by annex D, and its low-frequency part."""

from station.acoustics.decibels import Floats, level
from station.records import BANDS, Bands

_LOW_FREQUENCY = slice(BANDS.index("12.5"), BANDS.index("200") + 1)  # [3.8]


def _required_step_db(band_hz: float) -> float:
    return 15.0 if band_hz <= 125 else 8.0 if band_hz <= 400 else 5.0


def tonal_bands(bands: Bands) -> tuple[str, ...]:
    """The bands from 25 Hz to 10 kHz that stand out from both neighbours [annex D]."""
    found = []
    for index in range(BANDS.index("25"), BANDS.index("10000") + 1):
        below, own, above = (bands.get(name) for name in BANDS[index - 1 : index + 2])
        if below is None or own is None or above is None:
            continue
        if round(own - max(below, above), 2) >= _required_step_db(float(BANDS[index])):
            found.append(BANDS[index])
    return tuple(found)


def low_frequency_level(mean_squares: Floats) -> float | None:
    """The unweighted sum of the third-octaves from 12.5 to 200 Hz."""
    return level(float(mean_squares[_LOW_FREQUENCY].sum()))
