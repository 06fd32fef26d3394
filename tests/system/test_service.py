"""The daemon as systemd and its owner meet it: reload, the watchdog, status and going back a version."""

import os
import signal
import subprocess
import sys

from station.journal import chunks
from station.journal.store import Journal
from station.records import KINDS, Mark
from tests.support.commands import station
from tests.support.released import released_station
from tests.support.servers import wait_for


def test_a_reload_fails_with_its_cause_and_the_watchdogs_signal_logs_every_thread(site):
    env = {"RUNTIME_DIRECTORY": str(site.folder)}
    daemon = site.daemon(env=env)
    site.measure(1)

    def reload():
        command = [sys.executable, "-m", "station.runtime.reloading", str(daemon.process.pid)]
        done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
        return done.returncode, done.stderr

    site.configure(limits=[{"name": "loud", "abuve_db": 70}])
    code, cause = reload()
    assert (code, "abuve_db" in cause) == (1, True)
    site.configure(limits=[{"name": "loud", "quantity": "LAFmax", "above_db": 70}])
    assert reload() == (0, "")

    daemon.process.send_signal(signal.SIGABRT)
    assert daemon.process.wait(20) == -signal.SIGABRT
    for module in ("daemon/main.py", "devices/capture.py", "daemon/journal_writer.py"):
        assert f'{module}", line' in daemon.log


def test_status_and_calibrate_reach_a_daemon_whose_folder_cannot_hold_a_socket(site):
    (site.data / "control.sock").mkdir(parents=True)
    site.daemon(weather={"sensors": [{"port": site.folder / "absent", "protocol": "nmea"}]})
    wait_for(site.status)
    first = station("status", "-c", site.config).stdout
    assert not [word for word in ("None", "unknown s") if word in first]
    site.measure(1)
    site.player.tone(94, 1000)
    assert "passed: +0.00 dB" in station("calibrate", "-c", site.config).stdout


def test_the_first_release_goes_on_with_a_journal_that_this_one_has_written(site):
    daemon = site.daemon(limits=[{"name": "loud", "quantity": "LAFmax", "above_db": 50}])
    site.measure(2)
    daemon.stop()
    last = site.journal()[-1].time
    assert KINDS["mark"].traits.since_batch_format == 2
    with Journal.for_writing(site.data) as journal:
        journal.append(chunks.pack([Mark(time=last, duration_s=1, source="dog")]), last)

    released = released_station(site.folder)
    daemon = site.daemon(command=released, limits=[{"name": "loud", "quantity": "LAFmax", "above_db": 50}])
    site.measure(2)
    assert daemon.stop() == 0
    assert "ERROR" not in daemon.log
    site.assert_no_second_vanished()
    assert (len(site.journal("mark")), len(site.journal("alert", rule="loud"))) == (1, 1)
    for command in (["export", "--format", "jsonl"], ["report", "--format", "json"]):
        assert subprocess.run([*released, *command, "-c", site.config], capture_output=True).returncode == 0
