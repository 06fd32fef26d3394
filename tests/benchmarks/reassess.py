"""Ten times the span and ten times the marks: CPU time and peak memory of `reassess` and `mark --file`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.benchmarks.importing import FIRST_SECOND, cost, write_log
from tests.support.commands import STATION, settings_file

MARK_EVERY_S = 100


def write_marks(path, days):
    second = np.timedelta64(1, "s")
    starts = FIRST_SECOND + np.arange(0, days * 86_400, MARK_EVERY_S) * second
    path.write_text(
        "start,end,source\n" + "".join(f"{start}Z,{start + 20 * second}Z,aircraft\n" for start in starts)
    )
    return path


def costs(days):
    with TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        cost([*STATION, "import", "-c", settings_file(folder), write_log(folder / "log.csv", days)])
        config = settings_file(folder, events={"threshold_db": 60})
        return {
            "reassess": cost([*STATION, "reassess", "-c", config]),
            "mark": cost([*STATION, "mark", "-c", config, "--file", write_marks(folder / "marks.csv", days)]),
        }


if __name__ == "__main__":
    short, long = costs(2), costs(20)
    for name, (short_s, short_mb) in short.items():
        long_s, long_mb = long[name]
        print(
            f"{name}: 2 days take {short_s:.1f} s and {short_mb:.0f} MB; "
            f"20 days {long_s / short_s:.1f} times as long, and {long_mb:.0f} MB"
        )
