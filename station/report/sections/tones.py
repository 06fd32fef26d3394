"""The tones of a report's span."""

from station.records import Tone, as_dict
from station.report.sections import Json
from station.report.selection import Selection


def tone_summary(selection: Selection) -> Json:
    worst: Tone | None = None
    minutes, greatest = 0, 0.0
    for tone in selection.journal.of(Tone, selection.start - 59, selection.end):
        if not selection.cause(tone.time, tone.time + 60, tone.flags):
            minutes, greatest = minutes + (tone.Kt > 0), max(greatest, tone.Kt)
            if worst is None or (tone.spectrum is not None, tone.audibility) > (
                worst.spectrum is not None,
                worst.audibility,
            ):
                worst = tone
    return {"minutes_with_adjustment": minutes, "greatest_Kt": greatest, "worst": worst and as_dict(worst)}
