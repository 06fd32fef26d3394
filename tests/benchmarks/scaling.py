"""Ten times the recording, and ten times the backlog."""

import time

import soundfile

from tests.benchmarks.measuring import peak_mb, scratch_site, timed
from tests.support.commands import STATION
from tests.support.servers import wait_for
from tests.support.site import fill_journal
from tests.support.sound import RATE, noise


def recording(minutes):
    with scratch_site() as site:
        with soundfile.SoundFile(site.folder / "long.wav", "w", RATE, 1, "PCM_24") as file:
            for minute in range(minutes):
                file.write(noise(60, 60, seed=minute))
        seconds, megabytes = timed(
            *STATION, "analyze", site.folder / "long.wav", "--full-scale", 120, "--format", "jsonl"
        )
    print(f"analyze {minutes} min: {seconds:.1f} s, {megabytes:.0f} MB")


def backlog(seconds):
    with scratch_site() as site:
        now = int(time.time())
        fill_journal(site.data, now - seconds - 60, seconds)
        broker, influx = site.broker(), site.influx()
        site.bridge(broker, influx)
        daemon, began, ages = site.daemon(broker), time.monotonic(), []
        wait_for(lambda: (site.status() or {}).get("backlog"))
        while site.status()["backlog"] > 5:
            if newest := influx.query(f"SELECT last(flags) FROM level WHERE time > {now}s"):
                ages.append(time.time() - newest[0]["time"])
            time.sleep(1)
        took, stored = time.monotonic() - began, influx.count(where=f"WHERE time < {now}s")
        print(
            f"backlog of {seconds / 86_400:g} days: {took:.0f} s, daemon {peak_mb(daemon.process.pid):.0f} MB, "
            f"{stored} of {seconds} seconds stored; current data was at most {max(ages):.0f} s old"
        )
        assert stored == seconds


if __name__ == "__main__":
    recording(6)
    recording(60)
    backlog(60_480)
    backlog(604_800)
