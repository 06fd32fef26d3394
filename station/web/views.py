"""The routes that read the station's status and its journal."""

import time
from datetime import date, datetime
from importlib.util import find_spec
from itertools import islice
from math import ceil
from typing import Any

import msgspec
from bottle import Bottle, HTTPError, request

from station.alerts.episodes import bound_of
from station.data_folder.model_file import model_history
from station.history.annotations import annotated
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.records import KINDS, Period, as_dict, iso_time, of_kind
from station.sources.attribution import explanation
from station.web import steps
from station.web.context import Context
from station.web.day_cache import DayCache
from station.web.day_summary import DAY_S, windows_of
from station.web.event_search import ORDERS, events_at, find_events
from station.web.requests import as_json, query_choice, query_number, query_span, time_of
from station.web.selection import selection
from station.web.timeline import MOST_STEPS, levels, sum_steps, timeline

MAX_RECORDS = 1000
MAX_EVENTS, MAX_EVENT_OFFSET = 100, 10_000
REVIEW_DAYS, REVIEW_EVENTS = 30, 20
_HISTORY_STEPS_S = (1, 5, 60, 300, 600, 1200, 3600, 6 * 3600, 12 * 3600, 86_400)
_decode_periods = msgspec.msgpack.Decoder(list[Period]).decode
Json = dict[str, Any]


class Views:
    """Answers the page's questions. None of these changes the journal."""

    def __init__(self, app: Bottle, context: Context) -> None:
        self._context = context
        for view in (
            self.status, self.records, self.history, self.timeline, self.selection, self.calendar,
            self.events, self.event, self.review,
        ):  # fmt: skip
            app.get(f"/api/{view.__name__}")(view)

    def status(self) -> bytes:
        settings, access = self._context.settings, self._context.access
        status = {
            key: value for key, value in self._context.status().items() if key not in ("broker", "page")
        }
        status["latest"].pop("mark", None)
        limits = [
            {
                "name": limit.name,
                "quantity": limit.quantity,
                "over": limit.period or limit.over,
                "limit": bound_of(limit),
                "of": limit.of,
            }
            for limit in settings.limits
        ]
        return as_json(
            status
            | {
                "now": iso_time(int(time.time())),
                "name": settings.station.title,
                "timezone": settings.station.timezone,
                "source": settings.source_kind,
                "source_bearing_deg": settings.source and settings.source.bearing_deg,
                "calibrator_db": settings.calibration.calibrator_db,
                "limits": limits,
                "clips": access.has_password,
                "writable": access.has_password,
                "signed_in": access.is_signed_in(),
                "notes": access.may_read_notes(),
                "pdf": find_spec("weasyprint") is not None,
            }
        )

    def records(self) -> bytes:
        kind, limit = query_choice("kind", list(KINDS), "level"), query_number("limit", 100, 1, MAX_RECORDS)
        with self._context.journal() as journal:
            if "from" in request.query or "to" in request.query:
                found = list(islice(journal.read(kind, *self._span()), limit))
            else:
                found = journal.latest(KINDS[kind], limit)
            return as_json(
                self._without_notes(
                    [as_dict(record) for record in annotated(journal, found, self._context.settings)]
                )
            )

    def history(self) -> bytes:
        start, end = self._span()
        step_s = next(step for step in _HISTORY_STEPS_S if (end - start) / step <= MOST_STEPS)
        with self._context.summaries() as (journal, cache):
            cache.wait_for_all_days()
            return as_json(levels(journal, sum_steps(journal, cache, start, end, step_s)))

    def timeline(self) -> bytes:
        span, most_steps = self._span(), query_number("steps", MOST_STEPS, 10, MOST_STEPS)
        with self._context.summaries() as (journal, cache):
            answer = timeline(journal, cache, *span, most_steps)
            self._without_notes(answer["marks"])
            return as_json(answer | {"pending": cache.pending})

    def selection(self) -> bytes:
        span, meteo_class = self._span(), query_choice("meteo_class", steps.CLASSES, "")
        with self._context.summaries() as (journal, cache):
            return as_json(selection(journal, cache, *span, meteo_class or None) | {"pending": cache.pending})

    def calendar(self) -> bytes:
        zone = self._context.settings.station.zone
        year = query_number("year", datetime.now(zone).year, 1970, 9000)
        start, end = (int(datetime(one, 1, 1, tzinfo=zone).timestamp()) for one in (year, year + 1))
        with self._context.summaries() as (journal, cache):
            days = self._days(journal, cache, start, end)
            return as_json({"days": [days[day] for day in sorted(days)], "pending": cache.pending})

    def events(self) -> bytes:
        span, order = self._span(), query_choice("sort", ORDERS, "time")
        limit, offset = (
            query_number("limit", 50, 1, MAX_EVENTS),
            query_number("offset", 0, 0, MAX_EVENT_OFFSET),
        )
        source, above_db = request.query.getunicode("source") or None, query_number("above_db", 0, 0, 200)
        with self._context.summaries() as (journal, cache):
            found = find_events(cache, span, order, offset + limit, source, above_db)
            events = events_at(journal, found.rows["time"][offset:].tolist())
            return as_json(
                {
                    "events": [as_dict(event) for event in events],
                    "count": found.count,
                    "sources": found.sources,
                    "pending": cache.pending,
                }
            )

    def event(self) -> bytes:
        start = time_of(request.query.get("time", ""), self._context.settings.station.zone, "time")
        with self._context.summaries() as (journal, cache):
            if not (events := events_at(journal, [start])):
                raise HTTPError(404, f"No event begins at {iso_time(start)}.")
            event, margin_s = events[-1], max(20, ceil(events[-1].exposure_s / 2))
            around = _event_timeline(journal, cache, start - margin_s, start + event.duration_s + margin_s)
            self._without_notes(around["marks"])
            windows = windows_of(journal, event.peak_time, event.peak_time + 1)
            day = self._calendar().day_at(event.peak_time)
            return as_json(
                {
                    "event": as_dict(event),
                    "why": explanation(event),
                    "timeline": around,
                    "window": as_dict(windows[-1]) if windows else None,
                    "day": self._days(journal, cache, day.edges[0], day.edges[0] + 1).get(day.date),
                }
            )

    def review(self) -> bytes:
        with self._context.summaries() as (journal, cache):
            end = min(int(time.time()), (journal.extent(["event"]) or (0, 0))[1]) + 1
            rows = find_events(cache, (end - REVIEW_DAYS * DAY_S, end), "priority", REVIEW_EVENTS).rows
            events = events_at(journal, rows["time"][rows["priority"] > 0].tolist())
        return as_json(
            {"events": [as_dict(event) for event in events], "models": model_history(self._context.folder)}
        )

    def _span(self) -> tuple[int, int]:
        return query_span(self._context.settings.station.zone)

    def _calendar(self) -> Calendar:
        settings = self._context.settings
        return Calendar(settings.periods, settings.station.zone)

    def _days(self, journal: Journal, cache: DayCache, start: int, end: int) -> dict[date, Json]:
        """The `24h` periods that begin in [start, end), with the one that is under way."""
        zone = self._context.settings.station.zone
        closed = [day for _, data in cache.parts("periods", start, end) for day in _decode_periods(data)]
        under_way = [
            msgspec.convert(one | {"time": time_of(one["time"], zone, "time")}, Period)
            for one in self._context.status()["periods"]
        ]
        under_way = of_kind(annotated(journal, under_way, self._context.settings), Period)
        days = {}
        for period in sorted([*closed, *under_way], key=lambda one: one.coverage):  # the fuller one holds
            if period.name == "24h" and start <= period.time < end:
                day = datetime.fromtimestamp(period.time, zone).date()
                days[day] = {
                    "date": day,
                    "from": iso_time(period.time),
                    "to": iso_time(period.time + period.duration_s),
                    **{
                        name: getattr(period, name)
                        for name in ("Lden", "Lden_source", "Lden_source_max", "coverage", "flags")
                    },
                }
        return days

    def _without_notes(self, records: list[Json]) -> list[Json]:
        """Blanks people's notes in place, unless the reader may see them."""
        if not self._context.access.may_read_notes():
            for record in records:
                if "note" in record:
                    record["note"] = None
        return records


def _event_timeline(journal: Journal, cache: DayCache, start: int, end: int) -> Json:
    """Where the seconds have been pruned, a wider span of the intervals that are left."""
    if next(journal.read_series("level", start, end), None):
        return timeline(journal, cache, start, end)
    return timeline(journal, cache, start - 1800, end + 1800)
