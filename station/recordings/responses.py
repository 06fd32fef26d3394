"""Frequency responses: the calibration files of microphone makers, and windscreen tables."""

import logging
import re
from pathlib import Path

from station.acoustics.corrections import Response, Responses, position_warnings
from station.config.settings import Settings
from station.errors import StationError
from station.text_files import read_lines

MAX_BYTES = 4 << 20
MAX_GAIN_DB = 40
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
log = logging.getLogger(__name__)


def read_corrections(settings: Settings) -> Responses:
    """The responses to correct for. Warns where the position's correction does not hold."""
    microphone = settings.microphone
    for warning in position_warnings(microphone, settings.source.distance_m if settings.source else None):
        log.warning("[microphone] position %s, annex B: %s", microphone.position, warning)
    own, screen = microphone.calibration_file, microphone.windscreen_file
    return Responses(
        read_response(Path(own)) if own else (),
        read_response(Path(screen)) if screen else microphone.windscreen,
    )


def read_response(path: Path) -> Response:
    """Rows of frequency and gain. Phase is ignored, and so is the header's ill-defined sensitivity."""
    rows: list[tuple[float, float]] = []
    for number, line in enumerate(read_lines(path, MAX_BYTES), 1):
        cells = _cells(line)
        numbers = [float(cell) for cell in cells if _NUMBER.fullmatch(cell)]
        if not cells or not _NUMBER.fullmatch(cells[0]):
            if rows and numbers and not line.lstrip().startswith(("#", "*", ";")) and cells[0][0].isdigit():
                raise StationError(f"{path}, line {number}: {cells[0]!r} is not a frequency.")
            continue
        if len(cells) < 2 or not _NUMBER.fullmatch(cells[1]):
            if not rows:
                continue  # a title that starts with a number
            raise StationError(f"{path}, line {number}: expected a frequency in Hz and a gain in dB.")
        if len(numbers) > 3:
            raise StationError(
                f"{path}, line {number}: more than frequency, gain and phase. Are decimals commas?"
            )
        frequency, gain = numbers[:2]
        if not (abs(gain) <= MAX_GAIN_DB and 0 <= frequency <= 1e6):
            raise StationError(
                f"{path}, line {number}: {gain:g} dB at {frequency:g} Hz is no response. "
                f"Gains are relative, and within ±{MAX_GAIN_DB} dB."
            )
        if len(rows) > 1 and (frequency - rows[-1][0]) * (rows[-1][0] - rows[0][0]) < 0:
            raise StationError(
                f"{path}, line {number}: {frequency:g} Hz is out of order. "
                "Keep one table, without thousands separators."
            )
        if frequency > 0:
            rows.append((frequency, gain))
    if len(rows) < 2:
        raise StationError(f"{path}: found no rows of frequency in Hz and gain in dB.")
    return sorted(rows)


def _cells(line: str) -> list[str]:
    line = re.sub(r"(?i)(?<=\d) ?(hz|db)\b", "", line.replace("−", "-")).strip()
    if re.match(r'"[^"]*" ?, ?|[^",;\s]+,"', line):
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^",]+)', line)]
    elif re.search(r"[;|]|[^,\s]\s+[^,\s]", line):
        cells = re.split(r"[;|\s]+", line.replace('"', " "))
    else:
        cells = line.replace('"', "").split(",")
    cells = [cell.strip().strip(",") for cell in cells]
    return [cell.replace(",", "" if "." in cell else ".") for cell in cells if cell]
