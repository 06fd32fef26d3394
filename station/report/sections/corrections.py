"""The corrections that apply to a report's data: those made while measuring, and those made later."""

from itertools import groupby

from station.history.searches import setups_in
from station.history.tiles import Tile
from station.records import Correction, Import, Setup, as_dict, iso_time
from station.report.sections import Json
from station.report.selection import HOUR_S, Selection
from station.report.survey import Survey

APPLIED = (
    "position",
    "position_correction_db",
    "offset_db",
    "microphone_response_corrected",
    "windscreen_corrected",
)


def setups_in_force(selection: Selection) -> list[Setup]:
    return setups_in(selection.journal, selection.start, selection.end)


def correction_summary(survey: Survey) -> Json:
    selection = survey.selection
    recordings = [
        (one.time, one.time + one.duration_s)
        for one in selection.journal.of(Import, end=selection.end)
        if one.content == "recording" and selection.start < one.time + one.duration_s
    ]

    def is_from_a_log(tile: Tile) -> bool:
        """An imported recording passes through the station's own meter, and gets its corrections."""
        is_recorded = any(start < tile.end and tile.start < end for start, end in recordings)
        return "imported" in tile.record.flags and not is_recorded

    imported_s = survey.flagged_s.get("imported", 0.0)
    if recordings:
        tiles = selection.tiles(selection.start, selection.end, HOUR_S)
        imported_s = sum(tile.valid_s for tile in tiles if is_from_a_log(tile))
    only_logs = imported_s > 0 and survey.valid_s - imported_s <= 0.5 and not recordings
    setups = [] if only_logs else setups_in_force(selection)
    applied = []
    for values, group in groupby(setups, lambda one: [getattr(one, name) for name in APPLIED]):
        start = max(selection.start, next(group).time)
        applied.append({"from": iso_time(start), **dict(zip(APPLIED, values, strict=True))})
    for one, following in zip(applied, [*applied[1:], {"from": iso_time(selection.end)}], strict=False):
        one["to"] = following["from"]
    first = max(selection.start, setups[0].time) if setups else selection.end
    earlier = selection.tiles(selection.start, first, HOUR_S)
    unrecorded = any(tile.valid_s and not is_from_a_log(tile) for tile in earlier)
    in_force = selection.corrections.touching(selection.start, selection.end)
    made = [
        one
        for one in selection.journal.of(Correction, end=selection.end)
        if selection.start < one.time + one.duration_s and one.withdraws is None
    ]
    return {
        "while_measuring": applied,
        "unrecorded_until": iso_time(first) if unrecorded else None,
        "imported_s": round(imported_s),
        "later": [_with_end(one) for one in in_force],
        "withdrawn": [_with_end(one) for one in made if one not in in_force],
    }


def applied_throughout(summary: Json, name: str) -> object:
    """What all of the data has for one of `APPLIED`. None if it differs, or was not recorded."""
    values = {one[name] for one in summary["while_measuring"]}
    if summary["imported_s"]:
        values.add(0.0 if name.endswith("_db") else False)
    return values.pop() if len(values) == 1 and not summary["unrecorded_until"] else None


def _with_end(correction: Correction) -> Json:
    return as_dict(correction) | {"to": iso_time(correction.time + correction.duration_s)}
