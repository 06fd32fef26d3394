"""`station status` says only what is known, and what holds now."""

import io

from station.alerts.faults import Faults
from station.cli.status import print_status

AT_START = {
    "station": "test", "simulated": False, "microphone": None, "sensitivity": "120.00 dB", "suspect": False,
    "clock_synchronised": True, "broker": "broker:1883: connected", "backlog": None, "page": None, "raised": [],
    "latest": {}, "faults": {}, "sensor_ages": {"mast": None}, "journal_mb": None, "disk_free_mb": None,
}  # fmt: skip


def shown(**facts):
    print_status(out := io.StringIO(), AT_START | facts, "table")
    return out.getvalue()


def test_what_is_not_known_yet_is_said_in_words_or_left_out():
    assert "mast has given no reading yet" in shown()
    assert not [word for word in ("None", "unknown", "disk", "backlog") if word in shown()]
    assert "journal 1.2 MB, 900 MB free" in shown(journal_mb=1.23, disk_free_mb=900.2)


def test_a_clock_that_is_only_trusted_is_not_called_synchronised():
    assert "synchronised" in shown()
    assert "synchronised" not in shown(clock_trusted=True)


def test_a_lasting_fault_shows_its_present_cause():
    faults = Faults()
    faults.update(0, "microphone", "It is unplugged.")
    assert faults.update(1, "microphone", "Its signal is dead.") == []
    assert "fault microphone Its signal is dead." in shown(faults=faults.active)
    assert "fault microphone Over" in shown(faults=faults.active, faults_ending=["microphone"])


def test_a_failed_check_that_an_adjustment_has_mended_says_so():
    latest = {"check": {"time": "noon", "outcome": "failed", "message": "It failed."}}
    assert "set anew since" in shown(latest=latest)
    assert "set anew since" not in shown(latest=latest, suspect=True)
