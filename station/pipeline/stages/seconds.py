"""The stage that makes the `level` records."""

from station.acoustics import meter
from station.acoustics.decibels import energy
from station.calibration.health import UNDER_RANGE_MARGIN_DB
from station.levels.second import Second
from station.pipeline.stage import Stage
from station.records import Record


class SecondStage(Stage):
    """Flags a level near the noise floor, and records each whole second."""

    def take(self, second: Second, records: list[Record]) -> None:
        floor_db = self.settings.microphone.noise_floor_db
        least = 0.0 if floor_db is None else energy(floor_db + UNDER_RANGE_MARGIN_DB)
        if second.sound and second.sound.mean_squares[meter.A] < least:
            second.flags.add("under_range")
        if second.share == 1:
            record = second.record()
            self.shared.continuity.number(record)
            records.append(record)
