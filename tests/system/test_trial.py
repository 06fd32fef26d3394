"""When the installer keeps a new version, judged on given status lines. tests/machine runs it under systemd."""

import subprocess

import pytest

from tests.support.commands import ROOT

MEASURING, DEAF = "LAeq 52.1 dB", "NOT MEASURING (gap); faults: microphone"
UNCALIBRATED = "NOT MEASURING (uncalibrated); faults: uncalibrated"
# Each look at the service takes a second, and the service says `lines` in turn. A line of "restarted" is a new process.
SCRIPT = """
. deploy/common.sh; . deploy/trial.sh
status_before[unit]=$1; shift; lines=("$@") turn=-1
sleep() { turn=$((turn + 1 < ${#lines[@]} ? turn + 1 : turn)) SECONDS=$((SECONDS + 1)); }
property() {
    if [ "$2" = StatusText ]; then echo "${lines[turn]}"
    elif [ $turn -ge 0 ] && [ "${lines[turn]}" = restarted ]; then echo 8; else echo 7; fi
}
patience_s=30
proves_itself unit
"""


@pytest.mark.parametrize(
    ("before", "lines", "is_kept"),
    [
        (MEASURING, ["starting", "NOT MEASURING (settling)", MEASURING], True),
        (MEASURING, [*[MEASURING] * 10, "restarted"], False),
        (MEASURING, [*[MEASURING] * 10, DEAF], False),
        (MEASURING, [UNCALIBRATED], False),
        (MEASURING, [f"{MEASURING}; faults: clock, disk"], False),
        (f"{MEASURING}; faults: disk", [f"{MEASURING}; faults: disk"], True),
        (UNCALIBRATED, [UNCALIBRATED], True),
        (UNCALIBRATED, [DEAF], False),
        (DEAF, [DEAF], True),
        ("", ["starting"], False),
        ("3 stations, 10 points written", ["0 stations, 0 points written"], True),
    ],
)
def test_a_new_version_is_kept_only_if_it_does_as_well_as_the_old(before, lines, is_kept):
    done = subprocess.run(
        ["bash", "-euc", SCRIPT, "-", before, *lines], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, bool(done.stderr)) == ((0, False) if is_kept else (1, True)), done.stderr
