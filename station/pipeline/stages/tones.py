"""The stage that makes the `tone` records."""

from station.levels.second import Second
from station.pipeline.stage import Closing, Shared, Stage
from station.rating.tonality import Iso20065Assessor, ToneAssessor
from station.records import Record, add_flags


class ToneStage(Stage):
    """Assesses each minute's spectrum for tones, and gives the minute its rating level."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        tones = shared.settings.tones
        self._tones = Iso20065Assessor() if tones.method == "iso20065" else ToneAssessor(tones)

    def take(self, second: Second, records: list[Record]) -> None:
        if second.valid_sound and second.spectrum is not None:
            self._tones.add(second.spectrum, second.spectrum_step_hz)

    def close(self, closing: Closing, records: list[Record]) -> None:
        minute = self.shared.intervals.open.get(60)
        if minute and closing.ends(minute.totals.time, 60):
            tonal_db, tone = self._tones.close(minute.totals.time)
            minute.rate(tonal_db, self.settings.impulsive_db)
            if tone:
                add_flags(tone, minute.totals.flags)
                records.append(tone)
