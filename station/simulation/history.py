"""The simulated site's past, made from levels rather than samples so that a week takes seconds.

The last hour goes through the real assessment second by second. Before that there are aggregates
only: minutes for a day, and ten minutes further back.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from station.acoustics import meter, percentiles
from station.acoustics.decibels import Floats, band_levels, decibels, level
from station.acoustics.meter import Measurement
from station.calibration.history import CheckHistory, Reference, latest_scheduled
from station.config.settings import Settings
from station.journal import chunks
from station.journal.store import Journal
from station.levels.intervals import Intervals
from station.levels.second import Second
from station.pipeline.assessor import Assessor
from station.pipeline.audio_pipeline import CHECKS_STATE
from station.pipeline.stages.weather import WeatherStage
from station.rating.tonality import ToneAssessor
from station.records import BANDS, Check, Event, Record
from station.simulation import scenario
from station.simulation.site import CHECK_TONE_DB, FULL_SCALE_DB
from station.sources.aircraft import AircraftMatcher, Positions
from station.weather.air import Air, AirMean
from station.weather.mast import describe_air
from station.weather.readings import CloudReport, Reading
from station.weather.window import WINDOW_S, judge

_CREST = 10**1.15


def simulated_seconds(start: int, end: int) -> Iterator[Second]:
    """With the scatter that one second of noise has in each band."""
    for first in range(start, end, 600):
        times = np.arange(first, min(end, first + 600))
        random = np.random.default_rng(first)
        scatter_db = np.concatenate(
            [[0.1, 0.3, 0.5], 4.34 / np.sqrt(2.3 * 10 ** (np.arange(34) / 10)), [1.0]]
        )
        means = scenario.energies(times.astype(np.float64) + 0.5).T @ scenario.SPECTRA
        means *= 10 ** (random.normal(size=means.shape) * scatter_db / 10)
        fast = means[:, [meter.A]] * 10 ** (random.normal(size=(len(times), 100)) * 0.04)
        for time, mean, trace in zip(times.tolist(), means, fast, strict=True):
            a_weighted, c_weighted = mean[: meter.Z].tolist()
            sound = Measurement(
                mean, float(trace.max()), float(trace.min()), a_weighted * 1.03, c_weighted * _CREST, trace
            )
            yield Second(time, set(), sound)


def assess_simulated(assessor: Assessor, start: int, end: int) -> Iterator[list[Record]]:
    for second in simulated_seconds(start, end):
        values, cover = scenario.weather(second.time)
        assessor.observe(Reading(second.time, 0, values))
        assessor.observe(CloudReport(second.time, cover))
        if second.time % 10 == 0:
            assessor.observe(Positions(second.time, scenario.fixes(second.time)))
        yield assessor.assess(second)


def write_history(settings: Settings, now: int, days: int, minutes_for_days: int = 1) -> None:
    """Only into a journal that is still empty."""
    with Journal.for_writing(Path(settings.station.data_dir)) as journal:
        if journal.last_id:
            return
        assessor = Assessor(settings, {}, ["simulated"])
        if days:
            detailed = now // 3600 * 3600 - 3600
            past = _AggregateHistory(settings, assessor)
            for start in range(detailed - days * 86_400, detailed, 86_400):
                step_s = 60 if start >= detailed - minutes_for_days * 86_400 else WINDOW_S
                journal.append(chunks.pack(assessor.stamp(past.day(start, step_s))), now)
            for limits in ((), settings.limits):  # anew, so that they know the period so far
                assessor.set_limits(limits)
            records = [record for some in assess_simulated(assessor, detailed, now) for record in some]
            checks = assessor.stamp(_checks(settings, now - days * 86_400, now))
            journal.append(chunks.pack(records + assessor.interrupt() + checks), now)
        reference = Reference((1000.0,), [CHECK_TONE_DB - FULL_SCALE_DB], True, FULL_SCALE_DB)
        history = CheckHistory(FULL_SCALE_DB, now, now, now, reference=reference)
        journal.append([], now, assessor.state() | CHECKS_STATE.save(history))


def _checks(settings: Settings, start: int, end: int) -> list[Record]:
    times = {
        latest_scheduled(settings.calibration, settings.station.zone, at) for at in range(end, start, -21_600)
    }
    checks: list[Record] = []
    for time in sorted(time for time in times if time and time > start):
        deviation = round(
            0.12 * float(np.sin(time / 2e5)) + 0.1 * float(scenario.chance(time, 9)[0] - 0.5), 2
        )
        checks.append(
            Check(
                time=time,
                method="electrical",
                outcome="passed",
                passed=True,
                level=round(CHECK_TONE_DB + deviation, 2),
                deviation_db=deviation,
                frequency=1000.0,
                full_scale_db=FULL_SCALE_DB,
                message=f"The electrical check passed: {deviation:+.2f} dB at 1000 Hz.",
            )
        )
    return checks


class _AggregateHistory:
    """Makes whole days of intervals, windows and events, without seconds."""

    def __init__(self, settings: Settings, assessor: Assessor) -> None:
        self._settings, self._assessor = settings, assessor
        self._intervals = Intervals(0.0)
        self._tones = ToneAssessor(settings.tones)

    def day(self, start: int, step_s: int) -> list[Record]:
        sources = scenario.energies(np.arange(start + 0.5, start + 86_400, dtype=np.float64))
        total = sources.sum(axis=0)
        records: list[Record] = list(self._events(start, sources, (total + np.roll(total, 1)) / 2))
        for offset in range(0, 86_400, WINDOW_S):
            time = start + offset
            air = self._air(time)
            mean = AirMean()
            mean.add(air, WINDOW_S)
            window = judge(time, mean, self._settings)
            self._intervals.at(time, WINDOW_S).totals.verdicts.add(window.verdict)
            records.append(window)
            for part in range(offset, offset + WINDOW_S, step_s):
                records += self._interval(start + part, sources[:, part : part + step_s], air)
        return records + list(self._assessor.shared.periods.close(start + 86_400))

    def _air(self, time: int) -> Air:
        values, cover = scenario.weather(time + WINDOW_S / 2)
        thermometers = [(0.5, values.pop("temperature_low")), (10.0, values.pop("temperature_high"))]
        return Air(
            describe_air(
                {name: [(10.0, value)] for name, value in values.items()}, thermometers, self._settings
            ),
            cover,
        )

    def _interval(self, time: int, sources: Floats, air: Air) -> list[Record]:
        total, length = sources.sum(axis=0), sources.shape[1]
        accumulator = self._intervals.at(time, length)
        totals = accumulator.totals
        accumulator.exposure += sources.sum(axis=1) @ scenario.SPECTRA
        np.add.at(accumulator.counts, percentiles.classify(total), percentiles.SAMPLES_PER_SECOND)
        totals.valid_s, loudest = length, float(total.max())
        accumulator.extremes = dict.fromkeys(accumulator.extremes, np.nan) | {
            "LAFmax": 1.25 * loudest,
            "LAFmin": 0.8 * float(total.min()),
            "LASmax": loudest,
            "LCpeak": 3 * _CREST * loudest,
        }
        totals.flags = self._assessor.stage(WeatherStage).weather.flags(air)
        totals.flagged_s = dict.fromkeys(totals.flags, int(length))
        tonal_db, tone = 0.0, None
        if sources[3].any():
            frequency = np.arange(400) * 3.0
            spectrum = np.full(400, np.median(total) / 600) * (1 + frequency / 900)
            spectrum *= 10 ** (np.random.default_rng(time).normal(size=400) * 0.025)
            spectrum[104:107] += sources[3, 0] * np.array([0.24, 1, 0.24])
            for _ in range(60):
                self._tones.add(spectrum, 3.0)
            found, tone = self._tones.close(time)
            tonal_db = found or 0.0
        accumulator.rate(tonal_db, 0.0)
        self._assessor.shared.periods.add(time, float(total.sum()), length, 1.25 * loudest, totals.flags)
        return [*self._intervals.close(time + length), *([tone] if tone else [])]

    def _events(self, start: int, sources: Floats, slow: Floats) -> Iterator[Event]:
        assert self._settings.events and self._settings.aircraft
        air = scenario.flights(
            np.arange(start, start + 86_400, scenario.FLIGHT_SLOT_S) // scenario.FLIGHT_SLOT_S
        )
        for peak in air.peak_time[air.flown].astype(int).tolist():
            around = slice(peak - start - 25, peak - start + 25)
            total = sources[:, around].sum(axis=0)
            above = np.flatnonzero(decibels(total) >= (self._settings.events.threshold_db or 0))
            weather = scenario.weather(peak)[0]
            event = Event(
                time=peak - 25 + int(above[0]),
                duration_s=len(above),
                LAE=level(total.sum()) or 0.0,
                LASmax=level(slow[around].max()),
                LAFmax=level(1.25 * total.max()),
                peak_time=peak,
                exposure_s=len(total),
                residual=level(sources[:2, around].sum(axis=0).mean()),
                wind_speed=round(weather["wind_speed"], 2),
                wind_direction=round(weather["wind_direction"], 1),
                bands=dict(
                    zip(
                        BANDS,
                        band_levels((sources[:, peak - start] @ scenario.SPECTRA)[meter.THIRDS]),
                        strict=True,
                    )
                ),
            )
            aircraft_matcher = AircraftMatcher(self._settings.aircraft, self._settings.station)
            for time in (peak - 20, peak + 20):
                aircraft_matcher.observe(time, scenario.fixes(time))
            aircraft_matcher.attach_aircraft(event)
            self._assessor.shared.periods.add_event(event)
            yield event
