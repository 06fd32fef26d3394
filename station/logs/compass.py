"""Wind directions as points of the compass."""

from collections.abc import Callable, Iterable
from functools import cached_property

_ENGLISH = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_BEARINGS = {point: 22.5 * index for index, point in enumerate(_ENGLISH)}
# What the letter O stands for, as the English letter. The Dutch Z is south.
O_BY_LANGUAGE = {"german": "e", "dutch": "e", "french": "w", "spanish": "w", "italian": "w"}


def _bearing(word: str, letter_for_o: str) -> float | None:
    return _BEARINGS.get(word.lower().replace("z", "s").replace("o", letter_for_o))


def is_point(word: str) -> bool:
    return any(_bearing(word, letter) is not None for letter in "ew")


class Compass:
    """Reads the points of one column. Without a language, its other points must show whether O is east or west."""

    def __init__(self, language: str | None, read_column: Callable[[], Iterable[str]]) -> None:
        self._language, self._read_column = (language or "").lower(), read_column

    def bearing(self, point: str) -> float:
        bearing = _bearing(point, self._letter_for_o if "o" in point.lower() else "")
        if bearing is None:
            raise ValueError(f"{point!r} is no point of this log's compass")
        return bearing

    @cached_property
    def _letter_for_o(self) -> str:
        if self._language in O_BY_LANGUAGE:
            return O_BY_LANGUAGE[self._language]
        letters = set("".join(filter(is_point, {cell.strip().lower() for cell in self._read_column()})))
        is_east, is_west = bool(letters & {"w", "z"}), "e" in letters
        if is_east == is_west:
            raise ValueError(
                "O may be east or west. Name the language, as in --column HEADING=wind_direction:German, "
                "or :Dutch, :French, :Spanish or :Italian"
            )
        return "e" if is_east else "w"
