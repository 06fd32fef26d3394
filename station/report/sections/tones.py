"""The tones of a report's span."""

from station.records import Tone, as_dict
from station.report.sections import Json
from station.report.selection import Selection


def tone_summary(selection: Selection) -> Json:
    worst: Tone | None = None
    minutes, greatest, methods = 0, 0.0, set[str]()
    for tone in selection.journal.of(Tone, selection.start - 59, selection.end):
        if not selection.cause(tone.time, tone.time + 60, tone.flags):
            minutes, greatest = minutes + (tone.Kt > 0), max(greatest, tone.Kt)
            methods.add(tone.method)
            if worst is None or (tone.spectrum is not None, tone.audibility) > (
                worst.spectrum is not None,
                worst.audibility,
            ):
                worst = selection.corrections.apply(tone, tone.time)
    return {
        "minutes_with_adjustment": minutes,
        "greatest_Kt": greatest,
        "methods": sorted(methods) or [selection.settings.tones.method],
        "worst": worst and as_dict(worst),
    }
