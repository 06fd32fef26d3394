"""Runs recordings through the pipeline, into the journal."""

from collections.abc import Iterator
from math import ceil

from station.acoustics.audio import AudioSecond
from station.config.settings import Settings
from station.devices.tagger import tagged
from station.history.stored import Stored
from station.history.tiles import Tiler
from station.importing.levels import Imported, numbered
from station.importing.writer import ImportWriter
from station.journal.chunks import MAX_RECORDS
from station.pipeline.audio_pipeline import Pipeline
from station.recordings.responses import read_corrections
from station.recordings.takes import Take, seconds_of
from station.records import Check, Event, Interval, Level, Mark, Record, Setup, Tone, of_kind

# Weather comes from its own import, periods and revisions are worked out afterwards, and nobody is alerted.
_KEPT = (Level, Interval, Event, Tone, Check, Mark, Setup)


def import_takes(takes: list[Take], settings: Settings, writer: ImportWriter) -> tuple[Imported, list[str]]:
    """Returns the counts of seconds, and the pipeline's notices. Time that the journal has is passed over."""
    result = Imported()
    pipeline = Pipeline(settings, read_corrections(settings), flags=["imported"])
    waiting: list[Record] = []

    def store() -> None:
        records: list[Record] = [one for one in waiting if isinstance(one, _KEPT)]
        for second in of_kind(records, Level):
            result.added, result.empty = result.added + second.valid, result.empty + (not second.valid)
        with writer.journal.transaction():
            for interval in numbered(of_kind(records, Interval), writer.stored):
                interval.verdict = None
            writer.append(records)
        waiting.clear()

    seconds = (audio for take in takes for audio in _new_seconds(take, writer.stored, result))
    try:
        for count, audio in enumerate(tagged(seconds, settings, pipeline.assessor.observe), 1):
            waiting += pipeline.process(audio)
            if count % MAX_RECORDS == 0:
                store()
    finally:  # what was read before a damaged part still counts
        waiting += pipeline.finish()
        store()
    return result, pipeline.notices()


def _new_seconds(take: Take, stored: Stored, result: Imported) -> Iterator[AudioSecond]:
    length = ceil(take.duration_s) + len(take.recordings)
    taken = bytearray(length)
    for tile in Tiler(stored).tiles(take.start, take.start + length, lambda one: one.coverage < 1):
        taken[tile.start - take.start : tile.end - take.start] = b"\1" * (tile.end - tile.start)
    for audio in seconds_of(take.recordings, take.start):
        if audio.time - take.start < length and taken[audio.time - take.start]:
            result.known += 1
        else:
            yield audio
