"""Tests the checkout's last commit on a booted Debian and on arm64, both emulated."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from tests.machine import disks, images, service_checks, upgrade_checks
from tests.machine.arm import arm64
from tests.machine.guest import Guest
from tests.machine.installed import Station

CHECKS = {check.__name__: check for check in (*upgrade_checks.CHECKS, *service_checks.CHECKS, arm64)}


def parse_arguments():
    listing = "\n".join(f"  {name:<15} {check.__doc__}" for name, check in CHECKS.items())
    parser = argparse.ArgumentParser(
        "tests/machine/run",
        description=f"{__doc__} The images are cached in {images.CACHE}.",
        epilog=f"checks:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK", help="left out: all")
    parser.add_argument("--nice", type=int, default=0, help="the guest's priority; -10 suits a busy host")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - CHECKS.keys():
        parser.error(f"there is no check {', '.join(unknown)}. The checks are {', '.join(CHECKS)}")
    return arguments


class Session:
    """One run: its folder, and the outcome of each check."""

    def __init__(self, wanted, niceness):
        self._wanted, self._niceness = wanted, niceness
        self.commit = images.output("git", "-C", images.REPO, "rev-parse", "HEAD").strip()
        self.folder = Path(tempfile.mkdtemp(prefix="noise-station-machine-", dir="/var/tmp"))
        self.outcomes = []
        self._source = self.folder / "source.tar"
        images.run("git", "-C", images.REPO, "archive", "-o", self._source, self.commit)

    def chosen(self, checks):
        return [check for check in checks if not self._wanted or check.__name__ in self._wanted]

    def attempt(self, name, action, *arguments):
        began = time.monotonic()
        try:
            passed, remark = True, action(*arguments) or ""
        except Exception:
            passed, remark = False, "\n" + traceback.format_exc()
        print(
            f"{'ok' if passed else 'FAIL':<5}{name:<22}{time.monotonic() - began:4.0f} s  {remark}",
            flush=True,
        )
        self.outcomes.append(passed)
        return passed

    def on_guest(self, name, make_disk, checks):
        """Run the chosen checks of a module on one guest, and then account for each of its seconds."""
        guest = Guest(make_disk(), self._source, self._niceness)
        station = Station(guest)

        def start():
            guest.boot()
            checks.prepare(station)

        def run(check):
            try:
                station.measure(1)
                return check(station)
            except Exception:
                with suppress(Exception):
                    (self.folder / f"{check.__name__}.log").write_text(
                        f"{station.status()}\n{station.log('-b')}"
                    )
                    station.restart()
                raise

        def account():
            station.measure(1)
            station.commit()
            return station.assert_every_second_is_accounted_for()

        try:
            if self.attempt(f"{name}: boot", start):
                for check in self.chosen(checks.CHECKS):
                    self.attempt(check.__name__, run, check)
                self.attempt(f"{name}: every second", account)
        finally:
            guest.cut_power()


def main():
    arguments, began = parse_arguments(), time.monotonic()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    session = Session(arguments.checks, arguments.nice)
    folder, commit = session.folder, session.commit
    print(f"Testing commit {commit[:10]}. The logs are in {folder}.", flush=True)
    if images.output("git", "-C", images.REPO, "status", "--porcelain", "--untracked-files=no"):
        print("Changes that are not committed are left out.", flush=True)
    try:
        # One guest runs at a time. Meanwhile a second processor makes the next disk and then runs arm64.
        with ThreadPoolExecutor(1) as beside:
            fresh = session.chosen(service_checks.CHECKS) and beside.submit(disks.fresh_disk, folder, commit)
            if session.chosen([arm64]):
                beside.submit(session.attempt, "arm64", arm64, folder, commit)
            if session.chosen(upgrade_checks.CHECKS):
                session.on_guest("released", lambda: disks.released_disk(folder, commit), upgrade_checks)
            if fresh:
                session.on_guest("fresh", fresh.result, service_checks)
    finally:
        for disk in folder.glob("*.img"):
            disk.unlink()
    failed = session.outcomes.count(False)
    print(
        f"In {(time.monotonic() - began) / 60:.1f} minutes\n{len(session.outcomes) - failed} passed, {failed} failed"
    )
    if not failed:
        shutil.rmtree(folder)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
