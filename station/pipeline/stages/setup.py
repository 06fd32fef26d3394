"""The stage that records the settings that results depend on."""

import msgspec

from station.acoustics.corrections import POSITION_CORRECTION_DB
from station.config.settings import Settings
from station.levels.second import Second
from station.pipeline.stage import Shared, Stage
from station.records import Record, Setup


class SetupStage(Stage):
    """Writes a `setup` record with the first valid second after a start or a change, and of each UTC day.

    The daily record keeps the statement in the journal for as long as the levels that it speaks of.
    """

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._written: tuple[int, Settings] | None = None  # the UTC day, and the settings

    def take(self, second: Second, records: list[Record]) -> None:
        day, settings = second.time // 86_400, self.shared.settings
        if self._written == (day, settings) or second.valid_sound is None:
            return
        self._written = day, settings
        microphone, events = settings.microphone, settings.events
        records.append(
            Setup(
                time=second.time,
                position=microphone.position,
                position_correction_db=POSITION_CORRECTION_DB[microphone.position],
                offset_db=microphone.offset_db,
                microphone_response_corrected=bool(microphone.calibration_file),
                windscreen_corrected=bool(microphone.windscreen or microphone.windscreen_file),
                event_threshold_db=events.threshold_db if events else None,
                source_kind=settings.source_kind,
                hours=settings.periods.hours,
                timezone=settings.station.timezone,
                settings=msgspec.json.encode(settings.behind_results).decode(),
            )
        )
