from msgspec.structs import replace

from station.config.load import load_settings
from tests.support.commands import ROOT
from tests.support.sound import only, utc
from tests.support.sources import Run, levels_with, site_settings


def test_the_airport_example_alerts_on_a_loud_night_flight_and_on_nothing_else(tmp_path):
    example = load_settings(ROOT / "config/airport.toml")
    settings = site_settings(tmp_path, aircraft={"source": "feed"})
    run = Run(replace(settings, events=example.events, limits=example.limits), tmp_path)
    start = utc("2026-06-01T22:55:00Z")
    evening_flight, quiet_flight, dog, loud_flight = (50, 20, 82), (400, 20, 70), (600, 20, 85), (800, 20, 82)
    levels = levels_with(1000, evening_flight, quiet_flight, dog, loud_flight)
    records = run.hear(start, levels, flights=[start + 50, start + 400, start + 800])
    (alert,) = only(records, "alert", state="raised")
    assert (alert.rule, start + 800 <= alert.time < start + 900) == ("loud night flight", True)
