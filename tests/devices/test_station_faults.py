import logging
import time
from types import SimpleNamespace

import pytest

from station.acoustics.audio import AudioSecond
from station.acoustics.screen import Defect
from station.alerts.faults import Faults
from station.config.measuring import Actuator
from station.daemon.health import HealthMonitor
from station.devices.actuators import GpioLine
from station.devices.capture import Capture
from station.devices.device_set import DeviceSet
from station.doctor.examination import chrony_without_rtcsync
from station.errors import StationError, hide_logins


def alerts_of(seconds):
    monitor = HealthMonitor(DeviceSet(None), Capture(None), SimpleNamespace(faults=dict), None)
    faults = Faults()
    return [alert for audio in seconds for alert in monitor.review(audio, faults, True, True)]


def test_a_daemon_that_runs_40_s_late_raises_a_fault():
    now = int(time.time())
    (alert,) = alerts_of(AudioSecond(now - 43 + offset) for offset in range(5))
    assert alert.rule == "fault:late"
    assert alerts_of(AudioSecond(now - 5 + offset) for offset in range(5)) == []


def test_dropouts_in_every_other_second_raise_one_fault():
    now = int(time.time())
    seconds = [AudioSecond(now + offset) for offset in range(120)]
    for audio in seconds[::2]:
        audio.flags, audio.defects = {"gap"}, {Defect.DROPOUT}
    (alert,) = alerts_of(seconds)
    assert (alert.rule, "dropouts" in alert.message) == ("fault:microphone", True)


def test_each_further_clock_step_is_logged(monkeypatch):
    logged, now = [], int(time.time())
    monkeypatch.setattr(
        logging.getLogger("station.daemon.health"), "warning", lambda _, text: logged.append(text)
    )
    (alert,) = alerts_of(AudioSecond(now + offset) for offset in (0, 101, 102, 53))
    assert [alert.message, *logged] == ["The clock was stepped by +100 s.", "The clock was stepped by -50 s."]


def test_a_missing_gpio_chip_is_named_with_the_cure(tmp_path):
    pytest.importorskip("gpiod")
    with pytest.raises(StationError, match=f"{tmp_path}/chip does not exist. Set chip under"):
        GpioLine(Actuator(kind="gpio", chip=f"{tmp_path}/chip", line=1)).set(False)


def test_chrony_without_rtcsync_is_found(tmp_path):
    assert chrony_without_rtcsync(tmp_path) is None
    (tmp_path / "chrony/conf.d").mkdir(parents=True)
    (tmp_path / "chrony/chrony.conf").write_text("makestep 1 3\n# rtcsync\n")
    assert chrony_without_rtcsync(tmp_path) == tmp_path / "chrony/chrony.conf"
    (tmp_path / "chrony/conf.d/own.conf").write_text("rtcsync\n")
    assert chrony_without_rtcsync(tmp_path) is None


@pytest.mark.parametrize("login", ["user:secret", "token", "user:se@cr/et", ":secret"])
def test_no_error_shows_a_urls_login(login):
    assert str(StationError(f"tcp://{login}@host/path fails")) == "tcp://***@host/path fails"
    assert hide_logins("https://host/@name") == "https://host/@name"
