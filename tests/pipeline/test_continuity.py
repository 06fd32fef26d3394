"""Every second is recorded or in a gap, never both and never neither, whatever the clock does."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from hypothesis import example, given, settings
from hypothesis import strategies as st

from station.history.gaps import unrecorded_parts
from station.history.stored import Stored
from station.journal import chunks
from station.journal.store import Journal
from station.pipeline.assessor import Assessor
from station.pipeline.continuity import Continuity
from station.records import Gap
from tests.support.journals import without_waiting_for_the_disk
from tests.support.site import fill_journal
from tests.support.sound import NOON, assess, only, settings_of

# Each run of seconds begins after a step of the clock, or after a power cut that took the last few seconds.
RUNS = st.lists(
    st.tuples(st.integers(-80, 80), st.integers(1, 25), st.sampled_from(["step", "power cut"])),
    min_size=2,
    max_size=7,
)


def history(runs):
    """What is committed, and the time that the clock has reached."""
    assessor, committed = Assessor(settings_of(), {}), []
    for offset, length, cause in runs:
        if cause == "power cut":
            state = assessor.state()
            assess(assessor, assessor.next_time or NOON, [50] * 2)
            assessor = Assessor(settings_of(), state)
        committed += assess(assessor, NOON + offset, [50] * length)
    return committed, assessor.next_time


def seconds_of(gaps):
    return [second for gap in gaps for second in range(gap.time, gap.time + gap.duration_s)]


@settings(max_examples=120)
@given(RUNS)
@example([(0, 5, "step"), (40, 20, "step"), (3, 10, "power cut"), (70, 5, "step")])
def test_every_second_is_recorded_or_in_one_gap(runs):
    records, now = history(runs)
    accounted = set()
    for record in records:
        if record.kind == "gap":
            assert accounted.isdisjoint(seconds_of([record]))
            accounted.update(seconds_of([record]))
        elif record.kind == "level":
            accounted.add(record.time)

    with TemporaryDirectory() as folder, Journal.for_writing(Path(folder)) as journal:
        without_waiting_for_the_disk(journal)
        for first in range(0, len(records), 12):
            journal.append(chunks.pack(records[first : first + 12]), NOON)
        gaps = [part for gap in Stored(journal).of(Gap) for part in unrecorded_parts(Stored(journal), gap)]
    counts = Counter([*{level.time for level in only(records, "level")}, *seconds_of(gaps)])
    assert set(counts.values()) == {1}
    assert set(range(min(counts), now)) <= counts.keys()


def test_a_step_after_a_stale_boot_declares_only_what_was_never_measured():
    records, _ = history([(0, 10, "step"), (3000, 505, "step"), (-100, 20, "power cut"), (4000, 1, "step")])
    gaps = [(gap.time - NOON, gap.duration_s) for gap in only(records, "gap")]
    assert gaps == [(10, 2990), (-80, 80), (3505, 495)]


def test_the_first_releases_state_tells_what_was_recorded():
    continuity = msgspec.convert({"next_time": 20, "current": [(10, 20)], "earlier": [(50, 60)]}, Continuity)
    assert [(gap.time, gap.duration_s) for gap in continuity.follow(70, "clock")] == [(20, 30), (60, 10)]


def test_a_wild_gap_is_cut_by_the_hours_that_were_measured_after_it(tmp_path):
    fill_journal(tmp_path, NOON + 3000, 4500)
    with Journal.for_reading(tmp_path) as journal:
        parts = unrecorded_parts(Stored(journal), Gap(time=NOON + 10, duration_s=10**8, cause="clock"))
    assert [(gap.time - NOON, gap.duration_s) for gap in parts] == [(10, 2990), (7500, 10**8 - 7490)]
