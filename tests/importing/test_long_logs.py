"""A log is read a part at once. Where the parts end must change nothing."""

import tracemalloc
from datetime import UTC

import numpy as np
import pytest

from station.errors import StationError
from station.importing.levels import joined
from station.logs import level_spool
from station.logs.level_log import LogOptions, read_level_log, spool_level_log
from station.logs.timed_rows import TimeOptions

START = np.datetime64("2026-05-04T00:00:00.000")
AS_UTC = LogOptions(TimeOptions(UTC))


def write(path, times_ms, **columns):
    rows = zip(
        (START + times_ms).astype(str), *(values.astype(str) for values in columns.values()), strict=True
    )
    path.write_text("\n".join(map(",".join, [("time", *columns), *rows])))
    return path


def drawn_log(path, random):
    """With some of: holes, repeated times, another step, stamps cut to the minute, durations, any order."""
    step_ms = int(random.choice([500, 1000, 10_000, 60_000]))
    times = 570_000 + step_ms * np.arange(400)
    if random.random() < 0.2:
        times[-12:] += 2 * step_ms * np.arange(12)
    if random.random() < 0.2:
        times -= times % 60_000
    times = times[random.random(400) > random.choice([0, 0.05])]
    times = np.append(times, times[100:][: random.choice([0, 0, 5, 58])])
    if random.random() < 0.5:
        random.shuffle(times)
    columns = {
        "LAeq": np.where(random.random(len(times)) < 0.05, np.nan, random.integers(40, 90, len(times)))
    }
    if random.random() < 0.3:
        columns["duration"] = random.choice([0, step_ms / 2000, step_ms / 1000], len(times))
    return write(path, times, **columns)


def outcome(path, options):
    try:
        log = read_level_log(path, options)
    except StationError as error:
        return str(error)
    return vars(log)


@pytest.mark.parametrize("seed", range(60))
def test_small_parts_give_what_one_part_gives(tmp_path, monkeypatch, seed):
    random = np.random.default_rng(seed)
    path = drawn_log(tmp_path / "log.csv", random)
    options = LogOptions(TimeOptions(UTC), stamp=[None, "middle", "end"][seed % 3])
    in_one = outcome(path, options)
    monkeypatch.setattr(level_spool, "PART_ROWS", 1)
    np.testing.assert_equal(outcome(path, options), in_one)


def test_shuffled_logs_are_sorted_and_joined_in_parts_of_whole_hours(tmp_path):
    random, logs = np.random.default_rng(1), []
    for name, lowest in (("LAeq", 40), ("LCeq", 50)):
        seconds = random.permutation(25_000)
        path = write(tmp_path / f"{name}.csv", 1000 * seconds, **{name: lowest + seconds % 31})
        logs.append((path, spool_level_log(path, AS_UTC)))
    [(_, log)] = joined(logs)
    assert [len(part.times) for part in log.parts()] == [10_800, 10_800, 3400]
    whole, seconds = log.whole(), np.arange(25_000)
    np.testing.assert_equal(whole.times - START.astype("datetime64[s]").astype(int), seconds)
    np.testing.assert_equal(whole.columns, {"LAeq": 40 + seconds % 31, "LCeq": 50 + seconds % 31})


def test_a_longer_log_takes_no_more_memory(tmp_path):
    def peak(rows):
        path = write(tmp_path / "log.csv", 1000 * np.arange(rows), LAeq=np.full(rows, 50))
        tracemalloc.start()
        spool_level_log(path, AS_UTC)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(120_000) < 1.1 * peak(40_000)


def test_a_row_too_many_for_its_cut_stamp_is_not_counted_twice(tmp_path):
    times = np.sort(np.append(np.repeat(60_000 * np.arange(20), 6), 0))
    log = read_level_log(write(tmp_path / "log.csv", times, LAeq=np.full(121, 50)), AS_UTC)
    assert (log.times - log.times[0]).tolist() == list(range(0, 1200, 10))
    assert "1 rows repeat a time" in log.notes[-1]
