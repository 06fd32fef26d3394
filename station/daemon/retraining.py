"""The process in which the daemon has the site model retrained: `python -m` this, a data folder, a kind."""

import os
import sqlite3
import sys
import time
from pathlib import Path


def main() -> None:
    os.nice(19)  # before the imports, which take a while on a Pi
    from station.errors import StationError
    from station.history.teaching import teach_from_journal
    from station.journal.store import Journal

    folder, kind = sys.argv[1:]
    try:
        with Journal.for_reading(Path(folder)) as journal:
            teach_from_journal(journal, kind, int(time.time()))
    except (StationError, sqlite3.Error, OSError) as error:
        sys.exit(f"The site model cannot be retrained: {error}")


if __name__ == "__main__":
    main()
