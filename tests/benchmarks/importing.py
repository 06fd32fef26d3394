"""CPU for `import` and a JSON report of 1 s levels, beside noisemonitor's load and Lden, and for ten times the log."""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import station
from tests.benchmarks.measuring import timed
from tests.support.commands import STATION, settings_file

PEER = "noisemonitor==1.0.4"
PEER_PROGRAM = """
import sys, noisemonitor
if __name__ == "__main__":
    print(noisemonitor.summary.lden(noisemonitor.load(sys.argv[1], datetimeindex=0, valueindexes=1)))
"""
ROUNDS = int(os.environ.get("ROUNDS", "3"))
FIRST_SECOND = np.datetime64("2026-05-04T00:00:00")
CASES = {
    "without events": {},
    "events by threshold_db": {"events": {"threshold_db": 60}},
    "events by margin_db": {"events": {"margin_db": 10}},
}


def write_log(path, days):
    """A background, with a passing sound every ten minutes."""
    random, seconds = np.random.default_rng(1), np.arange(86_400)
    with path.open("w") as file:
        file.write("datetime,LAeq\n")
        for day in range(days):
            levels = 45 + random.normal(0, 1.5, 86_400) + 30 * np.exp(-(((seconds % 600 - 300) / 15) ** 2))
            times = (FIRST_SECOND + (day * 86_400 + seconds).astype("timedelta64[s]")).astype(str)
            file.writelines(
                f"{time.replace('T', ' ')},{level:.6f}\n" for time, level in zip(times, levels, strict=True)
            )
    return path


def cost(*commands):
    """Seconds of CPU, those of child processes included, and peak megabytes."""
    before = os.times()
    peak = max(timed(*command)[1] for command in commands)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, peak


def own_cost(folder, log, **sections):
    with tempfile.TemporaryDirectory(dir=folder) as site:
        config = settings_file(Path(site), **sections)
        return cost(
            [*STATION, "import", "-c", config, log],
            [*STATION, "report", "-c", config, "-o", f"{site}/report.json"],
        )


def peer_python(folder):
    """The peer gets an environment of its own. PEER_PYTHON names one that has it already."""
    if named := os.environ.get("PEER_PYTHON"):
        return named
    subprocess.run([sys.executable, "-m", "venv", folder / "peer"], check=True)
    subprocess.run([folder / "peer/bin/pip", "install", "--quiet", PEER], check=True)
    return folder / "peer/bin/python"


def main():
    compileall.compile_dir(Path(station.__file__).parent, quiet=1)  # as pip does, and has done for the peer
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        log, python = write_log(folder / "4.csv", 4), peer_python(folder)
        long_log, long_cases = write_log(folder / "40.csv", 40), list(CASES)[:2]
        rounds = [
            [
                cost([python, "-c", PEER_PROGRAM, log]),
                *(own_cost(folder, log, **one) for one in CASES.values()),
                *(own_cost(folder, long_log, **CASES[name]) for name in long_cases),
            ]
            for _ in range(ROUNDS)
        ]
        peer, *own = np.median(rounds, axis=0).tolist()
        print(f"4 days, {PEER}: {peer[0]:.1f} s of CPU")
        for name, (cpu_s, peak_mb) in zip(CASES, own, strict=False):
            print(f"4 days, {name}: {cpu_s:.1f} s, {peer[0] / cpu_s:.1f} times less, {peak_mb:.0f} MB")
        for name, (cpu_s, _), (long_s, long_mb) in zip(long_cases, own, own[len(CASES) :], strict=False):
            print(f"40 days, {name}: {long_s:.1f} s, {long_s / cpu_s:.1f} times 4 days, {long_mb:.0f} MB")


if __name__ == "__main__":
    main()
