"""The daemon as systemd and its owner meet it: reload, the watchdog, status and going back a version."""

import os
import signal
import subprocess
import sys

from tests.support.commands import settings_file, station
from tests.support.released import SECOND, released_station
from tests.support.servers import wait_for
from tests.support.site import fill_journal
from tests.support.sound import NOON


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


def test_an_earlier_release_leaves_a_journal_of_this_one_alone_and_says_why(site):
    fill_journal(site.data, NOON, 100)
    command = [
        *released_station(site.folder, SECOND),
        "run",
        "-c",
        settings_file(site.folder, microphone={"full_scale_db": 120, "device": "null"}),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "written by a newer noise-station" in done.stderr) == (1, True)
    assert len(site.journal()) == 100
