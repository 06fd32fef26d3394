"""A report on a year of the simulated site, with every minute in the journal, and on a tenth of it."""

import time

import msgspec

from station.devices.simulated.history import write_history
from station.devices.simulated.site import demo_settings
from station.records import iso_time
from tests.benchmarks.measuring import scratch_site, timed
from tests.support.commands import STATION, settings_file


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(own) for key, own in value.items() if own is not None}
    return [without_nulls(own) for own in value] if isinstance(value, list | tuple) else value


def main():
    with scratch_site() as site:
        settings, now = demo_settings(None, site.data, site.data), int(time.time())
        write_history(settings, now, 365, minutes_for_days=365)
        config = settings_file(site.folder, **without_nulls(msgspec.to_builtins(settings)))
        for days, form in ((36.5, "html"), (365, "html"), (365, "pdf"), (365, "json")):
            start = iso_time(now - int(days * 86_400))
            seconds, megabytes = timed(*STATION, "report", "-c", config, "--from", start, "--format", form)
            print(f"{days:g} days as {form}: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
