"""The stages that say who made the sound, and give intervals and periods the source's level."""

from station.acoustics import meter
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Event, Interval, Mark, Overflight, Period, Record, of_kind
from station.sources.division import Division, Parts
from station.sources.features import RecentSpectra
from station.sources.revisions import revision_of
from station.sources.site_model import NoSiteModel, SiteModel

# The closed minutes change once a minute. Kept apart, they are not written again with each commit.
_EARLIER_MINUTES = StatePart[dict[int, Division]]("sources/minutes", dict[int, Division])
_LATEST = StatePart[tuple[dict[int, Division], dict[int, Parts], str]](
    "sources", tuple[dict[int, Division], dict[int, Parts], str]
)


class AttributionStage(Stage):
    """Gives each event its source, and revises earlier records when evidence comes late."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._model: SiteModel | None = None
        self._spectra = RecentSpectra(shared.settings.events) if shared.settings.events else None
        self._made_time = 0

    def observe(self, observation: object) -> None:
        if isinstance(observation, SiteModel | NoSiteModel):
            self._model = observation if isinstance(observation, SiteModel) else None

    def take(self, second: Second, records: list[Record]) -> None:
        sound = second.valid_sound
        exposure, valid_s = (sound.mean_squares[meter.A] * second.share, second.share) if sound else (0, 0)
        sought = (
            self.shared.sky_is_known or bool(self._model and self._spectra) or self.settings.source_dominates
        )
        self.shared.sources.add_second(second.time, exposure, valid_s, sought, self.shared.sky_is_known)
        if self._spectra and sound:
            self._spectra.add(second.time, sound.mean_squares)
        self._attribute(second.time, records)

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._attribute(now, records)

    def _attribute(self, now: int, records: list[Record]) -> None:
        sources = self.shared.sources
        for mark in of_kind(records, Mark):
            sources.add_mark(mark)
        for event in of_kind(records, Event):
            if self._model and self._spectra:
                self._model.judge(event, self._spectra.features(event))
            sources.add_event(event)
        for flight in of_kind(records, Overflight):
            sources.add_flight(flight)
        sources.follow_open_event(self.shared.event_open_since)
        if revised := sources.settle():
            self._made_time = max(now, self._made_time + 1)
            records += [revision_of(record, self._made_time) for record in revised]


class SourceLevelStage(Stage):
    """Adds the source's level, and the division of the rest, to the intervals and periods that close."""

    def close(self, closing: Closing, records: list[Record]) -> None:
        self.shared.sources.catch_up()
        for record in records:
            if isinstance(record, Interval | Period):
                self.shared.sources.close(record)

    def save(self) -> dict[str, bytes]:
        minutes, days = self.shared.sources.saved()
        latest = {start: minutes.pop(start) for start in sorted(minutes)[-1:]}
        calendar = self.shared.periods.calendar.name
        return _EARLIER_MINUTES.save(minutes) | _LATEST.save((latest, days, calendar))

    def restore(self, state: State) -> None:
        latest, days, calendar = _LATEST.load(state) or ({}, {}, "")
        minutes = (_EARLIER_MINUTES.load(state) or {}) | latest
        days = days if calendar == self.shared.periods.calendar.name else {}
        self.shared.sources.restore(minutes, days, self.shared.continuity.next_time or 0)
