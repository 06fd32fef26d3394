"""The installed station in a guest, as its owner sees it."""

import json
from collections import Counter
from datetime import UTC, datetime

from tests.machine.guest import wait_for

SETTINGS = "/etc/noise-station/station.toml"


class Station:
    """Commands and observations that the checks share."""

    def __init__(self, guest):
        self.guest, self.run = guest, guest.run
        self.settings = ""  # those that a check puts back when it ends

    def status(self):
        return json.loads(self.guest.call("page", "api/status") or "{}")

    def property(self, name, unit="noise-station"):
        return self.run(f"systemctl show --value -p {name} {unit}").strip()

    def log(self, *matches):
        return self.run(f"journalctl --no-pager -o cat {' '.join(matches) or '-u noise-station'}")

    def restart(self, settings=None):
        self.guest.write(SETTINGS, settings or self.settings)
        self.run("systemctl restart noise-station")

    def play(self, sound, rate=16_000):
        self.guest.write("/etc/player", f"RATE={rate}\nSOUND={sound}\n")
        self.run("systemctl restart player")
        wait_for("the player", lambda: "RUNNING" in self.run("cat /proc/asound/Loopback/pcm1p/sub0/status"))

    def measure(self, seconds=2):
        """Wait for this many new seconds that have a level and no flag but `clock` or `suspect`."""
        first, found = self.status().get("latest", {}).get("level"), {}

        def look():
            level = self.status().get("latest", {}).get("level")
            if level and level != first and level["LZeq"] and set(level["flags"]) <= {"clock", "suspect"}:
                found[level["time"]] = level
            return len(found) >= seconds

        wait_for("valid seconds", look)
        return list(found.values())

    def fault(self, name):
        return wait_for(f"the fault {name}", lambda: self.status().get("faults", {}).get(name))

    def records(self, kind, since):
        """Through the page. Only what is committed is there."""
        span = f"from={iso(since)}&to={iso(since + 900)}"
        return json.loads(self.guest.call("page", f"api/records?kind={kind}&{span}"))

    def commit(self):
        """Wait until what has been measured so far is in the journal."""
        for _ in range(2):
            before = self.guest.call("committed_seconds")
            wait_for("a commit", lambda before=before: self.guest.call("committed_seconds") > before)

    def export(self, kind):
        lines = self.run(f"station export -c {SETTINGS} --kind {kind} --format jsonl").splitlines()
        return [json.loads(line) for line in lines]

    def assert_every_second_is_accounted_for(self):
        recorded, gaps = {seconds(level["time"]) for level in self.export("level")}, self.export("gap")
        counts = Counter(recorded)
        for gap in gaps:
            counts.update(range(seconds(gap["time"]), seconds(gap["time"]) + gap["duration_s"]))
        twice = sorted(second for second, count in counts.items() if count > 1)
        missing = sorted(set(range(min(recorded), max(recorded))) - counts.keys())
        assert not twice, f"{len(twice)} seconds are accounted for twice, from {iso(twice[0])}"
        assert not missing, (
            f"{len(missing)} seconds are neither recorded nor in a gap, from {iso(missing[0])}"
        )
        return f"{len(recorded)} seconds recorded, and {len(counts) - len(recorded)} in {len(gaps)} gaps"


def iso(second):
    return datetime.fromtimestamp(second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())
