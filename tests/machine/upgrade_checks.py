"""Checks of upgrades, on a guest where the first release is installed and calibrated."""

from tests.machine.disks import FULL_SCALE_DB
from tests.machine.installed import SETTINGS

# Changes the journal's format, starts, and then never hears anything.
BREAKAGE = """
echo 'MIGRATIONS += (("CREATE TABLE later (id INTEGER)",),)' >>station/journal/schema.py
echo 'AlsaInput.read = lambda self: __import__("time").sleep(0.1)' >>station/devices/alsa.py
"""
RELEASED_SETTINGS = """
[station]
id = "guest"
data_dir = "/var/lib/station"
flush_seconds = 2
[microphone]
device = "hw:CARD=Loopback,DEV=0"
rate = 16000
full_scale_db = 123.0
[web]
listen = "127.0.0.1:8080"
"""


def prepare(station):
    station.settings = RELEASED_SETTINGS
    station.run("systemctl stop noise-station")
    station.play("calibrator")
    station.restart()
    station.run(f"runuser -u noise-station -- station calibrate -c {SETTINGS} --adjust --yes --grace 1")
    station.play("noise")
    station.measure()


def _checkout(name):
    return f"mkdir /root/{name}; cd /root/{name}; tar -xf /dev/vdb\n"


def _installed(station):
    return station.run("readlink /opt/noise-station/current; cat /etc/systemd/system/noise-station.service")


def broken_upgrade(station):
    """A version that migrates the journal and starts, but does not measure, gives way to the old one."""
    before = _installed(station)
    said = station.run(f"{_checkout('broken')}{BREAKAGE}STATION_TRIAL_S=15 deploy/install", fails=True)
    for words in ("NOT MEASURING", "back in its old format", "the old version is running again"):
        assert words in said, said
    assert _installed(station) == before
    assert len(station.run("ls -d /opt/noise-station/release-*").split()) == 1
    station.measure()
    station.commit()


def upgrade(station):
    """The new version takes over with the release's settings, adjustment and seconds."""
    station.commit()
    before, seconds = _installed(station), station.export("level")
    assert "Upgraded. noise-station.service says: LAeq" in station.run(_checkout("new") + "deploy/install")
    assert _installed(station) != before
    assert station.property("FragmentPath") == "/etc/systemd/system/noise-station.service"
    assert "sensor_ages" in station.status()
    station.measure()
    assert station.status()["full_scale_db"] == FULL_SCALE_DB
    kept = {one["time"]: one["LAeq"] for one in station.export("level")}
    assert all(kept[one["time"]] == one["LAeq"] for one in seconds)


# In this order the slower, released daemon shares the processor with only one run of pip.
CHECKS = (upgrade, broken_upgrade)
