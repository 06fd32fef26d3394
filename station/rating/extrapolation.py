"""From the measured level to another place [10.1], other traffic [10.2], the long term [7.3] and a room [9.5]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import dist, exp, log10, sqrt

from station.acoustics.decibels import energy
from station.config.report import Traffic

EMPTY_ROOM_DB = -3.0


def air_absorption_db_per_m(
    frequency_hz: float, celsius: float, humidity: float, hectopascal: float
) -> float:
    """ISO 9613-1."""
    kelvin, pressure = celsius + 273.15, hectopascal / 1013.25
    warmth = kelvin / 293.15
    vapour = humidity * 10 ** (-6.8346 * (273.16 / kelvin) ** 1.261 + 4.6151) / pressure
    oxygen_hz = pressure * (24 + 4.04e4 * vapour * (0.02 + vapour) / (0.391 + vapour))
    nitrogen_hz = pressure / sqrt(warmth) * (9 + 280 * vapour * exp(-4.170 * (warmth ** (-1 / 3) - 1)))
    relaxation = 0.01275 * exp(-2239.1 / kelvin) / (oxygen_hz + frequency_hz**2 / oxygen_hz)
    relaxation += 0.1068 * exp(-3352.0 / kelvin) / (nitrogen_hz + frequency_hz**2 / nitrogen_hz)
    return float(8.686 * frequency_hz**2 * (1.84e-11 / pressure * sqrt(warmth) + warmth**-2.5 * relaxation))


def ground_attenuation_db(
    frequency_hz: float, source_m: float, receiver_m: float, distance_m: float, porous: float
) -> float:
    """ISO 9613-2, 7.3.1, with one ground factor all the way. A third-octave takes its octave's figure."""
    octave = round(log10(frequency_hz / 1000) / 0.3)  # 0 is 1 kHz
    near, far = 1 - exp(-distance_m / 50), 1 - exp(-2.8e-6 * distance_m**2)

    def region(height: float) -> float:
        dips = {
            -3: 3.0 * exp(-0.12 * (height - 5) ** 2) * near + 5.7 * exp(-0.09 * height**2) * far,
            -2: 8.6 * exp(-0.09 * height**2) * near,
            -1: 14.0 * exp(-0.46 * height**2) * near,
            0: 5.0 * exp(-0.9 * height**2) * near,
        }
        return -1.5 if octave <= -4 else -1.5 + porous * (1.5 + dips.get(octave, 0.0))

    middle = max(0.0, 1 - 30 * (source_m + receiver_m) / distance_m)
    return region(source_m) + region(receiver_m) - 3 * middle * (1.0 if octave <= -4 else 1 - porous)


@dataclass(frozen=True)
class Path:
    """The way of the sound from a source over flat ground."""

    source_height_m: float
    is_line: bool
    porous: float
    air: tuple[float, float, float]  # °C, % and hPa

    def attenuation_db(
        self, frequency_hz: float, distance_m: float, height_m: float
    ) -> tuple[float, float, float]:
        """By divergence (less a constant), air and ground."""
        direct_m = dist((0, self.source_height_m), (distance_m, height_m))
        return (
            (10 if self.is_line else 20) * log10(direct_m),
            air_absorption_db_per_m(frequency_hz, *self.air) * direct_m,
            ground_attenuation_db(frequency_hz, self.source_height_m, height_m, distance_m, self.porous),
        )

    def changes_db(
        self, spectrum: Mapping[float, float], mast: tuple[float, float], there: tuple[float, float]
    ) -> list[float]:
        """What each of the three adds to the A-weighted level, given its energy by frequency at the mast."""
        changes, energies = [], dict(spectrum)
        for term in range(3):
            before = sum(energies.values())
            for hz in energies:
                energies[hz] *= energy(
                    self.attenuation_db(hz, *mast)[term] - self.attenuation_db(hz, *there)[term]
                )
            changes.append(10 * log10(max(sum(energies.values()), 1e-300) / before))
        return changes


def other_traffic_db(traffic: Sequence[Traffic]) -> float | None:
    """The change of level, at the same speeds. Several categories need each one's LAE to be weighed."""
    if all(one.other_count is None for one in traffic) or (
        len(traffic) > 1 and any(one.LAE is None for one in traffic)
    ):
        return None
    measured = sum(one.count * energy(one.LAE or 0) for one in traffic)
    other = sum(
        (one.count if one.other_count is None else one.other_count) * energy(one.LAE or 0) for one in traffic
    )
    return 10 * log10(other / measured) if measured and other else None


def long_term_level(levels_db: Mapping[str, float | None], occurrence: Mapping[str, float]) -> float | None:
    """None unless every class that occurs was measured."""
    known = {
        name: level
        for name, share in occurrence.items()
        if share and (level := levels_db.get(name)) is not None
    }
    if not known or len(known) < sum(share > 0 for share in occurrence.values()):
        return None
    return 10 * log10(
        sum(occurrence[name] * energy(level) for name, level in known.items()) / sum(occurrence.values())
    )


def indoor_level(levels_db: Sequence[float], empty_room: bool) -> float:
    return 10 * log10(sum(map(energy, levels_db)) / len(levels_db)) + EMPTY_ROOM_DB * empty_room
