"""The level, percentiles and spectrum of any span."""

from typing import Any

import msgspec

from station.history.annotations import suspect_spans
from station.journal.store import Journal
from station.weather.window import WINDOW_S
from station.web.day_cache import DayCache
from station.web.day_summary import DAY_S, HOUR_S, tile_batches, windows_of
from station.web.totals import Totals, figures, totals_of

_decode = msgspec.msgpack.Decoder(list[Totals]).decode


def selection(
    journal: Journal, cache: DayCache, start: int, end: int, meteo_class: str | None
) -> dict[str, Any]:
    """Whole UTC days come from their summaries, and the two ends from the journal."""
    first_whole = min(end, start + -start % DAY_S)
    after_whole = max(first_whole, end - end % DAY_S)
    whole_days = cache.parts("totals", first_whole, after_whole) if first_whole < after_whole else ()
    parts = [part for _, data in whole_days for part in _decode(data)]
    for low, high in ((start, first_whole), (after_whole, end)):
        windows = windows_of(journal, low, high) if meteo_class else []
        for tiles in tile_batches(journal, low, high, WINDOW_S if meteo_class else HOUR_S):
            parts += totals_of(tiles, windows)
    chosen = [part for part in parts if meteo_class in (None, part.meteo_class)]
    is_suspect = any(low < end and start < high for low, high in suspect_spans(journal))
    return figures(chosen, start, end) | {"suspect": is_suspect}
