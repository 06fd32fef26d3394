"""The tones of a report's span."""

from itertools import compress, islice

import numpy as np

from station.assessment.survey import Survey
from station.records import BANDS, Tone, as_dict
from station.report.sections import Json


def tone_summary(survey: Survey) -> Json:
    worst: Tone | None = None
    minutes, greatest, methods = 0, 0.0, set[str]()
    tones = survey.history.stored.of(Tone, survey.start - 59, survey.end)
    while some := list(islice(tones, 1000)):
        for tone in compress(some, survey.leave_out.counts(survey.history.flags_of(some))):
            minutes, greatest = minutes + (tone.Kt > 0), max(greatest, tone.Kt)
            methods.add(tone.method)
            if worst is None or (tone.spectrum is not None, tone.audibility) > (
                worst.spectrum is not None,
                worst.audibility,
            ):
                worst = survey.history.corrections.apply(tone, tone.time)
    tonal_s = zip(BANDS, np.zeros(len(BANDS)) + survey.total["tonal_s"].sum(axis=0), strict=True)
    return {
        "minutes_with_adjustment": minutes,
        "greatest_Kt": greatest,
        "methods": sorted(methods) or [survey.settings.tones.method],
        "worst": worst and as_dict(worst),
        "annex_d_s": dict(
            sorted(((band, int(own)) for band, own in tonal_s if own), key=lambda pair: -pair[1])
        ),
    }
