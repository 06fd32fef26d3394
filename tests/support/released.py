"""The code of the first release, taken from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile

from tests.support.commands import ROOT
from tests.support.servers import missing

COMMIT = "8340930"


def released_station(folder):
    """The command that runs the released `station`."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT, "station"], capture_output=True)
    if archive.returncode:
        missing(f"the released commit {COMMIT}: this checkout has no history")
    code = folder / "released"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data") if hasattr(tarfile, "data_filter") else files.extractall(code)
    start = f"import sys; sys.path.insert(0, {os.fspath(code)!r}); from station.cli import main; main()"
    return [sys.executable, "-c", start]
