"""What the benchmarks share."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

from tests.support.commands import ROOT
from tests.support.site import Site


@contextmanager
def scratch_site():
    """On a real disk, where /tmp might be memory."""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        site = Site(Path(folder))
        try:
            yield site
        finally:
            with redirect_stdout(None):
                site.close()


def proc(pid, file, name):
    return next(
        int(line.split()[1])
        for line in Path(f"/proc/{pid}/{file}").read_text().splitlines()
        if line.startswith(name)
    )


def peak_mb(pid):
    return proc(pid, "status", "VmHWM") * 1.024e-3


def cpu_s(pid):
    return sum(
        map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13])
    ) / os.sysconf("SC_CLK_TCK")


def timed(*command):
    """Seconds and peak megabytes. The peak is read from /proc, as rusage counts the parent's before the exec."""
    began, peak = time.monotonic(), 0.0
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(StopIteration):
                peak = peak_mb(process.pid)
            time.sleep(0.02)
    assert process.returncode == 0, command
    return time.monotonic() - began, peak


_WRITE_YEAR = """
import sys
from pathlib import Path
from station.simulation.history import write_history
from station.simulation.site import demo_settings
folder = Path(sys.argv[1])
write_history(demo_settings(None, folder, folder), int(sys.argv[2]), 365, minutes_for_days=365)
"""


def copy_simulated_year(folder, code=ROOT):
    """A year of the simulated site with every minute of it, as the code in that folder writes it. Returns its end.

    Making it takes minutes, so it is kept for the other benchmarks of the same hour.
    """
    kept = Path(tempfile.gettempdir()) / f"noise-station-benchmark-year-{code.name}"
    made = kept / "made"
    if not made.exists() or time.time() - int(made.read_text()) > 3600:
        shutil.rmtree(kept, ignore_errors=True)
        now = str(int(time.time()))
        subprocess.run([sys.executable, "-c", _WRITE_YEAR, kept, now], cwd=code, check=True)
        made.write_text(now)
    shutil.copytree(kept, folder, dirs_exist_ok=True)
    return int(made.read_text())


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(own) for key, own in value.items() if own is not None}
    return [without_nulls(own) for own in value] if isinstance(value, list | tuple) else value
