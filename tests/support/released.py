"""The code of the releases, taken from this repository's history."""

import io
import os
import shutil
import subprocess
import sys
import tarfile

from tests.support.commands import ROOT
from tests.support.servers import missing

FIRST, SECOND = "8340930", "2067c1e"


def released_station(folder, commit=FIRST):
    """The command that runs the released `station`."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, "station"], capture_output=True)
    if archive.returncode:
        missing(f"the released commit {commit}: this checkout has no history")
    code = folder / f"released-{commit}"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data") if hasattr(tarfile, "data_filter") else files.extractall(code)
    for kernel in (ROOT / "station/acoustics").glob("_kernel*.so") if commit == SECOND else ():
        shutil.copy(kernel, code / "station/acoustics")  # as its installer would have built it
    start = f"import sys; sys.path.insert(0, {os.fspath(code)!r}); from station.cli import main; main()"
    return [sys.executable, "-c", start]


def differences(released, now, path=""):
    """Where today's output departs from a release's, by more than the last digit of a level. New keys do not."""
    if isinstance(released, dict) and isinstance(now, dict):
        return [
            one
            for key, own in released.items()
            for one in differences(own, now.get(key, "absent"), f"{path}/{key}")
        ]
    if isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        return [
            one
            for n, pair in enumerate(zip(released, now, strict=True))
            for one in differences(*pair, f"{path}/{n}")
        ]
    is_near = isinstance(released, float) and isinstance(now, float) and abs(released - now) < 0.0101
    return [] if is_near or released == now else [(path, released, now)]
