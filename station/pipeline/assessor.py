"""Measured seconds in, records out: everything that comes after the meter."""

from collections.abc import Iterable, Mapping
from zoneinfo import ZoneInfo

import msgspec

from station.acoustics import meter
from station.alerts.episodes import RuleState
from station.alerts.faults import Faults
from station.alerts.limits import Limits
from station.calibration.health import UNDER_RANGE_MARGIN_DB, StuckLevelDetector, temperature_fault
from station.config.limits import Periods
from station.config.settings import Settings
from station.levels.daytime import Calendar
from station.levels.events import EventFinder
from station.levels.intervals import IntervalAccumulator, Intervals, SavedInterval
from station.levels.periods import PeriodAccumulator, Sums
from station.levels.second import Second
from station.pipeline.continuity import Continuity
from station.pipeline.saved_state import load_part
from station.rating.tonality import ToneAssessor
from station.records import Event, Record, Window, add_flags
from station.sources.aircraft import AircraftMatcher
from station.weather.accumulator import WeatherAccumulator
from station.weather.air import Air, AirMean
from station.weather.log import WeatherLog

IMPULSIVE_ADJUSTMENT_DB = {"none": 0.0, "regular": 5.0, "high": 12.0}  # ISO 1996-1


class Assessor:
    """`state` is what `state()` gave before a stop: open intervals, periods and alerts go on from there."""

    def __init__(
        self,
        settings: Settings,
        state: Mapping[str, bytes],
        flags: Iterable[str] = (),
        weather_log: WeatherLog | None = None,
    ) -> None:
        self._settings = settings
        self._flags = frozenset(flags)
        self._impulsive_db = IMPULSIVE_ADJUSTMENT_DB[settings.source.impulsive if settings.source else "none"]
        self._continuity = load_part(state, "continuity", Continuity, Continuity())
        self._skip_cause = "stopped"
        self._clock_in_doubt = False
        self._stuck_level = load_part(state, "flatness", StuckLevelDetector, StuckLevelDetector())
        self._tones = ToneAssessor(settings.tones)
        self._intervals = Intervals(self._impulsive_db)
        for duration_s in (60, 600, 3600):
            saved: SavedInterval | None = load_part(
                state, f"interval/{duration_s}", SavedInterval | None, None
            )
            if saved:
                self._intervals.open[duration_s] = IntervalAccumulator.restored(saved)
        self.weather = WeatherAccumulator(settings, weather_log)
        self.weather.open = load_part(state, "weather", dict[int, tuple[int, AirMean]], {})
        self.events = EventFinder(settings.events) if settings.events else None
        self.aircraft_matcher = (
            AircraftMatcher(settings.aircraft, settings.station) if settings.aircraft else None
        )
        self._left_over: list[Record] = []
        days: dict[int, Sums] = load_part(state, "periods", dict[int, Sums], {})
        self._calendar = settings.periods, settings.station.timezone
        periods, timezone = load_part(state, "calendar", tuple[Periods, str], self._calendar)
        if (
            periods,
            timezone,
        ) != self._calendar:  # the open periods end, under the hours that they began with
            self._left_over = self.stamp(
                [*PeriodAccumulator(Calendar(periods, ZoneInfo(timezone)), settings.events, days).close(None)]
            )
            self._continuity.begin_again()
        self.periods = PeriodAccumulator(
            Calendar(settings.periods, settings.station.zone), settings.events, days
        )
        self.limits = Limits(
            self.periods, settings.station.zone, load_part(state, "limits", dict[str, RuleState], {})
        )
        self.recall_s = self.limits.set(settings.limits)
        self.faults = load_part(state, "faults", Faults, Faults())

    @property
    def next_time(self) -> int | None:
        return self._continuity.next_time

    def state(self) -> dict[str, bytes]:
        parts: dict[str, object] = {
            "continuity": self._continuity,
            "flatness": self._stuck_level,
            "weather": self.weather.open,
            "calendar": self._calendar,
            "periods": self.periods.days,
            "limits": self.limits.states,
            "faults": self.faults,
        }
        for duration_s in (60, 600, 3600):
            accumulator = self._intervals.open.get(duration_s)
            parts[f"interval/{duration_s}"] = accumulator.saved() if accumulator else None
        return {key: msgspec.msgpack.encode(part) for key, part in parts.items()}

    def assess(self, second: Second, step_hz: float = 3.0) -> list[Record]:
        time = second.time
        closed = self.stamp(self._break_off(time)) if self.next_time not in (None, time) else []
        closed, self._left_over = self._left_over + closed, []
        gap = self._continuity.follow(time, self._skip_cause)
        self._skip_cause = "clock"
        air = self.weather.add(time)
        self._qualify(second, air)
        self._clock_in_doubt = "clock" in second.flags
        level, sound = second.record(), second.valid_sound
        records: list[Record] = [gap] if gap else []
        if second.share == 1:
            records.append(level)

        minute = self._intervals.at(time)
        minute.add(second)
        minute.totals.events_sought &= self.events is not None
        if sound and second.spectrum is not None:
            self._tones.add(second.spectrum, step_hz)
        self._continuity.number(level)
        if not level.repeat or self.periods.is_open(time):
            valid_s, square, loudest = (
                (second.share, float(sound.mean_squares[meter.A]), sound.fast_max) if sound else (0, 0.0, 0.0)
            )
            self.periods.add(time, square * valid_s, valid_s, loudest, second.flags)
        events = self._enter(self.events.add(second, air)) if self.events else []
        records += events
        if second.share == 1:
            records += self.limits.judge(level, events)
        if (celsius := air.values.get("temperature")) is not None:
            fault = temperature_fault(celsius, self._settings.microphone)
            records += self.faults.update(time, "temperature", fault, after_s=60, clear_s=1800)
        if time % 10 == 9 or events:
            records += self._close(time, time + 1)
        return closed + self.stamp(records)

    def interrupt(self) -> list[Record]:
        """Before a stop: an open event cannot be resumed, so it ends here."""
        return self.stamp(self._end_event())

    def finish(self) -> list[Record]:
        """At the end of a recording: the unfinished event, window, intervals and tone."""
        return self.interrupt() + self.stamp(self._close_spans((self.next_time or 1) - 1, None))

    def stamp(self, records: list[Record]) -> list[Record]:
        for record in records:
            record.station = self._settings.station.id
            if self._flags:
                add_flags(record, self._flags)
            if self._clock_in_doubt:
                add_flags(record, ["clock"])
            self._continuity.number(record)
        return records

    def _qualify(self, second: Second, air: Air) -> None:
        second.flags |= self.weather.flags(air)
        if self._continuity.came_before(second.time):
            second.flags.add("clock")
        floor_db = self._settings.microphone.noise_floor_db
        least = 0.0 if floor_db is None else 10 ** ((floor_db + UNDER_RANGE_MARGIN_DB) / 10)
        if second.sound and second.sound.mean_squares[meter.A] < least:
            second.flags.add("under_range")

    def _enter(self, events: list[Event]) -> list[Event]:
        for event in events:
            if self.aircraft_matcher:
                self.aircraft_matcher.attach_aircraft(event)
            self._continuity.number(event)
            self.periods.add_event(event)
        return events

    def _break_off(self, time: int) -> list[Record]:
        return self._end_event() + self._close(time, time)

    def _end_event(self) -> list[Record]:
        events = self._enter(self.events.finish()) if self.events else []
        return [*events, *self.limits.judge_events((self.next_time or 1) - 1, events)] if events else []

    def _close(self, time: int, coming: int) -> list[Record]:
        # A period waits for an event that began in it.
        since = self.events.open_since if self.events else None
        horizon = coming if since is None else since
        waiting = any(horizon < start <= coming for start in self.periods.days)
        periods = [] if waiting else [*self.periods.close(horizon), *self.limits.close(time, horizon)]
        return [*self._close_spans(time, coming), *periods]

    def _close_spans(self, time: int, coming: int | None) -> list[Record]:
        records = self.weather.close(coming)
        for window in records:
            if isinstance(window, Window):
                self._intervals.at(window.time, 600).totals.verdicts.add(window.verdict)
        minute = self._intervals.open.get(60)
        if minute and (coming is None or not minute.holds(coming)):
            tonal_db, tone = self._tones.close(minute.totals.time)
            minute.rate(tonal_db, self._impulsive_db)
            if tone:
                add_flags(tone, minute.totals.flags)
                records.append(tone)
        for interval in self._intervals.close(coming):
            records.append(interval)
            if interval.duration_s == 60:
                self._stuck_level.add(interval, self._settings.microphone)
                records += self.faults.update(
                    time, "flat", self._stuck_level.fault(self._settings.microphone)
                )
        return records
