"""The events and limits that suit each kind of source, as parts of a settings file."""

_WHO = """\
# The WHO's Environmental Noise Guidelines of 2018. They hold for a year's average, so a report
# judges them and they send no alerts.
[[limits]]
name = "WHO Lden"
quantity = "Lden"
above_db = {Lden}
of = "source"
applies_to = "average"

[[limits]]
name = "WHO Lnight"
quantity = "LAeq"
over = "night"
above_db = {Lnight}
of = "source"
applies_to = "average"
"""

_LOUD_PASSAGE = """\
# An alert for each very loud {what} at night. The figure is from no guideline: set it so that you
# hear of the few that matter. An event's LAE is about 10 dB above its maximum.
[[limits]]
name = "loud night {what}"
quantity = "LAE"
above_db = 90
hours = "23:00-07:00"
of = "source"
applies_to = "each"
"""

_LOUD_NIGHT = """\
# At most one alert a night. The figure is {origin}.
[[limits]]
name = "loud night"
quantity = "LAeq"
over = "night"
above_db = {above_db}
of = "source"
applies_to = "each"
warn = false
"""

_PASSAGES = """\
[events]
# No higher than the lowest level to be counted.
threshold_db = 60
min_duration_s = {min_duration_s}
max_duration_s = 180
merge_gap_s = 4
count_above_db = [60, 65, 70]
"""

_INTRUSIONS = """\
# Short sounds well above the background, so that a dog or a siren can be told from the source.
[events]
margin_db = 15
min_duration_s = 2
max_duration_s = 60
merge_gap_s = 0
"""

_PLACE = """\
# From the microphone{along}. With these and an anemometer, the weather is judged.
# bearing_deg = 270
# distance_m = 120
"""

_DOMINATES = """\
# Your word that the steady sound here is the {what}'s. Make it false if a heat pump, a stream or the like is as loud.
dominates = true
"""

_PARTS = {
    "aircraft": (
        "# An event counts as a flight once [aircraft], your marks or `station learn` say so.\n",
        _PASSAGES.format(min_duration_s=8),
        _WHO.format(Lden=45, Lnight=40),
        _LOUD_PASSAGE.format(what="flight"),
    ),
    "road": (
        _DOMINATES.format(what="road"),
        _PLACE.format(along=", along the perpendicular to the road"),
        _INTRUSIONS,
        _WHO.format(Lden=53, Lnight=45),
        _LOUD_NIGHT.format(above_db=60, origin="from no guideline: set it 3 dB above your usual night"),
    ),
    "rail": (
        "# An event counts as a train once your marks or `station learn` say so.\n"
        + _PLACE.format(along=", along the perpendicular to the track"),
        _PASSAGES.format(min_duration_s=5),
        _WHO.format(Lden=54, Lnight=44),
        _LOUD_PASSAGE.format(what="train"),
    ),
    "industry": (
        _DOMINATES.format(what="plant"),
        _PLACE.format(along=""),
        _INTRUSIONS,
        _LOUD_NIGHT.format(above_db=45, origin="an example: take yours from the plant's permit"),
    ),
}
SOURCE_KINDS = tuple(_PARTS)


def source_settings(kind: str) -> str:
    return f'[source]\nkind = "{kind}"\n' + "\n".join(_PARTS[kind])
