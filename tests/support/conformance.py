"""The class 1 tests of IEC 61672-1 and IEC 61260-1 on the real meter. Run as a module, it writes their page."""

from math import inf
from typing import NamedTuple

import numpy as np

from station.acoustics import meter
from station.acoustics.bands import FilterBank
from station.acoustics.meter import Meter
from station.records import BANDS
from tests.support.commands import ROOT
from tests.support.sound import FULL_SCALE, db, sine

PAGE = ROOT / "docs/conformance.md"
RATES = (48_000, 44_100)
EXACT_HZ = 10 ** (1 + np.arange(34) / 10)

# IEC 61672-1, table 3: design goals and class 1 limits from 10 Hz to 20 kHz.
A_DB = [-70.4, -63.4, -56.7, -50.5, -44.7, -39.4, -34.6, -30.2, -26.2, -22.5, -19.1, -16.1, -13.4, -10.9, -8.6, -6.6,
        -4.8, -3.2, -1.9, -0.8, 0, 0.6, 1.0, 1.2, 1.3, 1.2, 1.0, 0.5, -0.1, -1.1, -2.5, -4.3, -6.6, -9.3]  # fmt: skip
C_DB = [-14.3, -11.2, -8.5, -6.2, -4.4, -3.0, -2.0, -1.3, -0.8, -0.5, -0.3, -0.2, -0.1, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        -0.1, -0.2, -0.3, -0.5, -0.8, -1.3, -2.0, -3.0, -4.4, -6.2, -8.5, -11.2]  # fmt: skip
UPPER_DB = [3, 2.5, 2, 2, 2, 1.5, *[1] * 14, 0.7, *[1] * 6, 1.5, 1.5, 1.5, 2, 2, 2.5, 3]
LOWER_DB = [inf, inf, 4, 2, 1.5, 1.5, *[1] * 14, 0.7, *[1] * 6, 1.5, 2, 2.5, 3, 5, 16, inf]
# Table 4: milliseconds, then the reference and the lower limit for F, for S and for exposure.
BURSTS = [
    (1000, (0, 0.5), (-2, 0.5), (0, 0.5)), (500, (-0.1, 0.5), (-4.1, 0.5), (-3, 0.5)),
    (200, (-1, 0.5), (-7.4, 0.5), (-7, 0.5)), (100, (-2.6, 1), (-10.2, 1), (-10, 1)),
    (50, (-4.8, 1), (-13.1, 1), (-13, 1)), (20, (-8.3, 1), (-17, 1.5), (-17, 1)),
    (10, (-11.1, 1), (-20, 2), (-20, 1)), (5, (-14.1, 1), (-23, 2.5), (-23, 1)),
    (2, (-18, 1.5), (-27, 3), (-27, 1.5)), (1, (-21, 2), None, (-30, 2)),
    (0.5, (-24, 2.5), None, (-33, 2.5)), (0.25, (-27, 3), None, (-36, 3)),
]  # fmt: skip
# Table 5: cycles, frequency, sign, reference and limit.
PEAKS = [(1, 10**1.5, 1, 2.5, 2), (1, 10**2.7, 1, 3.5, 1), (1, 10**3.9, 1, 3.4, 2), (0.5, 10**2.7, 1, 2.4, 1),
         (0.5, 10**2.7, -1, 2.4, 1)]  # fmt: skip
# IEC 61260-1, table 1 for third-octaves: frequency ratio and attenuation.
PASS_MOST = [(1, 0.4), (1.02667, 0.5), (1.05575, 0.7), (1.08746, 1.4), (1.12202, 5.3)]
STOP_LEAST = [(1.12202, 1.2), (1.29437, 16.6), (1.88173, 40.5), (3.05365, 60), (5.39195, 70)]
# ISO 7196, from 1 Hz to 100 Hz.
G_DB = {1: -43, 2: -28.3, 4: -16, 8: -4, 10: 0, 16: 7.7, 20: 9, 25: 3.7, 31.5: -4, 63: -28, 100: -44}
STEPS_PER_BAND = 16


class Row(NamedTuple):
    test: str
    low: float
    high: float
    result: float

    @property
    def margin(self):
        return min(self.result - self.low, self.high - self.result)


def run(instrument, samples, rate):
    instrument.restart()
    return [
        instrument.measure(second).scaled(10 ** (FULL_SCALE / 10)) for second in samples.reshape(-1, rate)
    ]


def response(instrument, frequency, rate, level_db=94.0):
    """Sine and cosine together, so that a second need not hold whole cycles."""
    pair = [run(instrument, sine(level_db, 3, frequency, rate, phase), rate)[-1] for phase in (0, np.pi / 2)]
    return db((pair[0].mean_squares + pair[1].mean_squares) / 2) - level_db


def design_goals(frequency):
    """IEC 61672-1, annex E."""
    f1, f2, f3, f4, squared = 20.598997, 107.65265, 737.86223, 12194.217, frequency**2
    c = 20 * np.log10(f4**2 * squared / (squared + f1**2) / (squared + f4**2))
    return c + 10 * np.log10(squared**2 / (squared + f2**2) / (squared + f3**2)) + 2.0, c + 0.062


def weightings(instrument, rate):
    gains = np.array([response(instrument, frequency, rate) for frequency in EXACT_HZ])
    for index, band in enumerate(BANDS):
        for name, slot, goal in (("A", meter.A, A_DB[index]), ("C", meter.C, C_DB[index]), ("Z", meter.Z, 0)):
            yield Row(
                f"{name} at {band} Hz", goal - LOWER_DB[index], goal + UPPER_DB[index], gains[index, slot]
            )
    for name, slot, goal in zip("AC", (meter.A, meter.C), design_goals(EXACT_HZ), strict=True):
        yield Row(
            f"{name} from its design goal to 16 kHz, worst (our limit)",
            -0.2,
            0.2,
            abs(gains[:, slot] - goal)[:-1].max(),
        )
    for nominal, goal in G_DB.items():
        exact = 10 ** (round(10 * np.log10(nominal)) / 10)
        yield Row(
            f"G at {nominal} Hz (our limit)",
            goal - 0.3,
            goal + 0.3,
            response(instrument, exact, rate)[meter.G],
        )


def burst(instrument, rate, seconds, frequency, sign=1):
    """It straddles a boundary between seconds."""
    samples, own = np.zeros(3 * rate), sign * sine(94, seconds, frequency, rate)
    start = rate - min(len(own) // 2, rate // 2)
    samples[start : start + len(own)] = own
    return run(instrument, samples, rate)


def detectors(instrument, rate):
    steady_db = 94 + response(instrument, 4000, rate)[meter.A]
    for milliseconds, *cells in BURSTS:
        seconds = burst(instrument, rate, milliseconds / 1000, 4000)
        read = (
            max(one.fast_max for one in seconds),
            max(one.slow_max for one in seconds),
            sum(one.mean_squares[0] for one in seconds),
        )
        for name, cell, value in zip(("LAFmax", "LASmax", "LAE"), cells, read, strict=True):
            if cell:
                upper = 0.5 if milliseconds >= 200 else 1
                yield Row(
                    f"{name} of a {milliseconds} ms burst",
                    cell[0] - cell[1],
                    cell[0] + upper,
                    db(value) - steady_db,
                )
    for cycles, frequency, sign, goal, limit in PEAKS:
        peak = db(max(one.peak for one in burst(instrument, rate, cycles / frequency, frequency, sign)))
        result = peak - 94 - response(instrument, frequency, rate)[meter.C]
        yield Row(
            f"LCpeak of {sign * cycles:+g} cycle at {frequency:.0f} Hz", goal - limit, goal + limit, result
        )
    on, _, off, later = run(instrument, np.concatenate([sine(94, 1, 4000, rate), np.zeros(3 * rate)]), rate)
    yield Row("F decay, dB/s", 34.7 - 3.7, 34.7 + 3.8, db(off.fast_max / off.fast_min))
    yield Row("S decay, dB/s", 4.3 - 0.7, 4.3 + 0.8, db(off.slow_max / later.slow_max))
    on = run(instrument, sine(94, 2, 1000, rate), rate)[-1]
    yield Row("S less F at 1 kHz", -0.1, 0.1, db(on.slow_max / on.fast_max))
    for name, slot in (("C", meter.C), ("Z", meter.Z)):
        yield Row(f"{name} less A at 1 kHz", -0.2, 0.2, db(on.mean_squares[slot] / on.mean_squares[meter.A]))


def linearity(instrument, rate):
    for frequency in (32, 1000, 12_500):
        levels = np.arange(36, 117, 10)
        words = [np.rint(sine(level, 2, frequency, rate) * 2**23) / 2**23 for level in levels]
        errors = (
            np.array([db(run(instrument, samples, rate)[-1].mean_squares[meter.A]) for samples in words])
            - levels
        )
        yield Row(
            f"Linearity over 80 dB at {frequency} Hz, 24 bits", -0.8, 0.8, abs(errors - errors[6]).max()
        )
        yield Row(f"Linearity of 10 dB steps at {frequency} Hz", -0.3, 0.3, abs(np.diff(errors)).max())


def filters(rate, steps_per_band):
    """Sines from 1.8 Hz to half the rate through the whole bank, so that every alias shows."""
    bank, attenuations = FilterBank(rate), []
    grid = 10 ** (
        np.arange(round(2.5 * steps_per_band), 10 * steps_per_band * np.log10(rate / 2))
        / (10 * steps_per_band)
    )
    for frequency in grid:
        settle, measure = (5, 5) if frequency < 50 else (3, 1) if frequency < 500 else (1, 1)
        samples = sine(FULL_SCALE, settle + measure, frequency, rate)
        samples[: rate // 2] *= np.hanning(rate // 2 * 2)[: rate // 2]
        bank.rest_at(0)
        seconds = [bank.measure(second)[0] for second in samples.reshape(-1, rate)]
        attenuations.append(-db(np.mean(seconds[settle:], axis=0)[:-1]))
    attenuations = np.array(attenuations)
    for band, centre, own in zip(BANDS, EXACT_HZ, attenuations.T, strict=True):
        if np.isnan(own).any():
            continue
        distance = np.abs(np.log10(grid / centre))
        most, least = (
            np.interp(distance, np.log10([r for r, _ in mask]), [a for _, a in mask])
            for mask in (PASS_MOST, STOP_LEAST)
        )
        inside, outside = distance <= 0.0501, distance >= 0.0499
        yield Row(
            f"{band} Hz band, inside the pass mask by",
            0,
            inf,
            min((most - own)[inside].min(), own.min() + 0.4),
        )
        yield Row(f"{band} Hz band, inside the stop mask by", 0, inf, (own - least)[outside].min())
        yield Row(
            f"{band} Hz band, effective bandwidth", -0.4, 0.4, db((10 ** (-own / 10)).sum() / steps_per_band)
        )
    summed = db(np.nansum(10 ** (-attenuations / 10), axis=1))[(grid >= 12.5) & (grid <= 12_600)]
    yield Row("Sum of the bands, lowest", -1.8, 0.8, summed.min())
    yield Row("Sum of the bands, highest", -1.8, 0.8, summed.max())


def measure_all(rate, steps_per_band=STEPS_PER_BAND):
    instrument = Meter(rate)
    return [
        *weightings(instrument, rate),
        *detectors(instrument, rate),
        *linearity(instrument, rate),
        *filters(rate, steps_per_band),
    ]


def limit_words(row):
    if row.high == inf:
        return f"at least {row.low:g}"
    return f"at most {row.high:.1f}" if row.low == -inf else f"{row.low:.1f} to {row.high:.1f}"


def page():
    results = [{row.test: row for row in measure_all(rate)} for rate in RATES]
    lines = [
        "# Conformance\n",
        "Generated by `python -m tests.support.conformance`; the tests fail when it is stale. These are the class 1",
        "limits of IEC 61672-1 and IEC 61260-1, as secondary sources give them, applied to the software alone with",
        "digital signals. The microphone decides the class of a station, and nothing here is a certification.\n",
        f"The band filters are swept with {STEPS_PER_BAND} sines to the third-octave, from 1.8 Hz to half the rate,",
        "so the stop mask covers aliasing. The 20 kHz band is out of reach at 44.1 kHz. Figures are in dB.\n",
        "| Test | Limit | 48 kHz | Margin | 44.1 kHz | Margin |",
        "|---|---|---|---|---|---|",
    ]
    for test, first in results[0].items():
        figures = [
            f"{round(value, 2) + 0:.2f}"
            for rows in results
            if test in rows
            for value in (rows[test].result, rows[test].margin)
        ]
        lines.append("| " + " | ".join([test, limit_words(first), *figures, "–", "–"][:6]) + " |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
