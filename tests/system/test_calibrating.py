import pytest
from pytest import approx

from station.runtime.control_socket import ask
from tests.support.commands import rows, station
from tests.support.servers import wait_for
from tests.support.sound import noise, sine


@pytest.fixture
def actuator(site):
    """Commands that make and remove a file. While it is there, the player adds the tone."""
    mark, tone = site.folder / "on", {"db": 85.0}
    site.player.sound = lambda: noise(45, 0.1, seed=None) + mark.exists() * sine(tone["db"], 0.1)
    commands = {"kind": "command", "on": ["touch", mark], "off": ["rm", "-f", mark]}
    return mark, tone, {"at": ["03:00"], "settle_s": 2, "measure_s": 2, "retry_s": 2, "actuator": commands}


def test_a_pass_a_failure_and_a_dead_actuator_reach_influxdb(site, actuator):
    mark, tone, calibration = actuator
    broker, influx = site.broker(), site.influx()
    site.bridge(broker, influx)
    site.daemon(
        broker, calibration=calibration, limits=[{"name": "loud", "quantity": "LAFmax", "above_db": 60}]
    )
    wait_for(lambda: site.journal("check", outcome="reference"))
    for tone["db"], code in ((85.1, 0), (84.3, 1), (-100, 1)):
        site.measure(1)
        station("calibrate", "-c", site.config, "--electrical", code=code)
    site.measure(2)
    site.delivered(influx)

    checks = influx.query("SELECT outcome, passed, deviation_db FROM \"check\" WHERE outcome != 'disturbed'")
    assert [tuple(check.values())[1:] for check in checks] == [
        ("reference", None, None), ("passed", True, approx(0.1, abs=0.02)), ("failed", False, approx(-0.7, abs=0.02)),
        ("no_tone", None, None),
    ]  # fmt: skip
    assert [alert["rule"] for alert in influx.query('SELECT "rule" FROM alert')] == [
        "fault:calibration",
        "fault:actuator",
    ]
    (suspect,) = influx.query("SELECT duration_s FROM suspect")
    assert checks[1]["time"] < suspect["time"] < checks[2]["time"] < suspect["time"] + suspect["duration_s"]
    assert influx.query("SELECT max(LASmax) FROM level WHERE valid = true")[0]["max"] < 46
    assert (
        "suspect"
        in rows("export", "-c", site.config, "--kind", "level")[suspect["time"] - site.journal()[0].time][
            "flags"
        ]
    )
    assert not mark.exists()


def test_the_actuator_is_switched_off_on_sigterm_and_after_a_kill(site, actuator):
    mark, _, calibration = actuator
    daemon = site.daemon(calibration=calibration | {"settle_s": 30})
    wait_for(mark.exists)
    assert (daemon.stop(), mark.exists()) == (0, False)
    daemon.start()
    wait_for(mark.exists)
    daemon.kill()
    site.configure(calibration=calibration | {"at": []})
    daemon.start()
    site.measure(2)
    assert not mark.exists()
    assert max(level.LASmax for level in site.journal() if level.valid) < 46


def test_a_relay_that_sticks_through_a_kill_spoils_no_level(site, actuator):
    mark, _, calibration = actuator
    calibration["actuator"]["off"] = ["true"]
    daemon = site.daemon(calibration=calibration | {"settle_s": 30}, station={"flush_seconds": 30})
    wait_for(mark.exists)
    wait_for(site.journal, 10, "the commit at the start of the check")
    daemon.kill()
    before = len(site.journal())
    site.configure(calibration=calibration | {"at": []})
    daemon.start()
    wait_for(lambda: len(site.journal()) >= before + 6)
    mark.unlink()
    site.measure(2)
    assert max(level.LASmax for level in site.journal() if level.valid) < 46


def test_a_new_station_reports_no_level_until_it_is_adjusted_and_then_keeps_that(site):
    site.player.tone(60, 2000)
    daemon = site.daemon(microphone={"full_scale_db": None})
    wait_for(lambda: any(level.LAeq_dbfs for level in site.journal()))
    assert {(level.LAeq, "uncalibrated" in level.flags) for level in site.journal()} == {(None, True)}
    assert "station calibrate --adjust" in daemon.log

    site.player.tone(96, 1000)  # a calibrator of 94 dB, on a chain whose full scale is 118 dB
    shown = station("calibrate", "-c", site.config, "--adjust", "--grace", 4).stdout
    assert "Old full scale: not set\nNew full scale: 118.00 dB" in shown
    site.player.tone(110, 400)  # the knocks of taking it off
    knocked = ask(site.data, "watch")["time"]
    wait_for(lambda: ask(site.data, "watch")["time"] > knocked)
    site.player.tone(60, 1000)
    site.measure(2)
    daemon.kill()
    daemon.start()
    site.measure(2)
    assert {round(level.LAeq, 1) for level in site.journal() if level.valid} == {58}
    assert [(one.old_full_scale_db, one.full_scale_db, one.origin) for one in site.journal("adjustment")] == [
        (None, 118, "adjustment")
    ]
    assert site.status()["sensitivity"].startswith("118.00 dB, adjusted at")

    site.player.tone(91, 1000)
    assert "max_adjust_db allows 3" in station("calibrate", "-c", site.config, "--adjust", code=1).stderr
    assert site.status()["full_scale_db"] == 118
