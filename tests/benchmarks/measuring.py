"""What the benchmarks share."""

import os
import subprocess
import tempfile
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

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
