"""The days, evenings and nights of imported sound."""

from collections.abc import Iterator

from station.acoustics.decibels import energy
from station.config.settings import Settings
from station.history.tiles import Tiler
from station.importing.writer import ImportWriter, imported_chunks
from station.journal.chunk_ids import ChunkIds
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.levels.periods import PeriodAccumulator
from station.records import Period


def renew_periods(journal: Journal, settings: Settings, start: int, end: int, now: int) -> None:
    """After the sound of [start, end) has changed. Periods belong to no one import, as several may make up a day."""
    calendar = Calendar(settings.periods, settings.station.zone)
    low, high = calendar.day_at(start).edges[0], calendar.day_at(end - 1).edges[-1]
    writer = ImportWriter(journal, settings.station.id, now)
    stale = ChunkIds(chunk_id for chunk_id, _ in imported_chunks(journal, "period", low, high))
    if stale:
        for rows in journal.hours_of_chunks("revision/period", low, high):
            stale.update(ChunkIds(row[0] for row in rows))
        writer.append([writer.withdrawal(stale, low, high, "replaced")])
    writer.append(list(_missing_periods(start, end - 1, journal, settings)))


def _missing_periods(first: int, last: int, journal: Journal, settings: Settings) -> Iterator[Period]:
    """Those that the journal's sound now outlasts. A later log may still complete the others."""
    calendar = Calendar(settings.periods, settings.station.zone)
    tiler = Tiler(
        journal, lambda interval: interval.time + interval.duration_s > calendar.next_cut(interval.time)
    )
    start, end = calendar.day_at(first).edges[0], calendar.day_at(last).edges[-1]
    accumulator = PeriodAccumulator(calendar, None, {})
    for tile in tiler.tiles(start, end):
        if (level := tile.record.LAeq) is not None:
            loudest = 0.0 if tile.record.LAFmax is None else energy(tile.record.LAFmax)
            for time, share in calendar.stretches(tile.start, tile.end):
                accumulator.add(
                    time,
                    energy(level) * tile.valid_s * share,
                    tile.valid_s * share,
                    loudest,
                    tile.record.flags,
                )
    known = {(period.time, period.name) for period in journal.of(Period, start, end)}
    sound_ends = (tiler.extent or (0, 0))[1]
    for period in accumulator.close(None):
        if period.time + period.duration_s <= sound_ends and (period.time, period.name) not in known:
            yield period
