"""Settings for the rating methods."""

from typing import Annotated, Literal

from msgspec import Meta

from station.config.types import Correction, Height, Margin, Section, Text

Share = Annotated[float, Meta(ge=0, le=1)]


class Tones(Section, frozen=True, kw_only=True):
    """`[tones]`: the assessment of tones."""

    enabled: bool = True  # without it there is no Kt, and so no rating level
    method: Literal["annex_c", "iso20065"] = "annex_c"  # of ISO 1996-2:2007, or after ISO 20065 (DIN 45681)
    pause_db: Annotated[float, Meta(ge=0.5, le=10)] = 1.0  # annex C: the step that begins a noise pause
    # Annex C: how many critical bands on each side the masking noise is fitted over.
    regression_bands: Annotated[float, Meta(ge=0.5, le=2)] = 0.75


class Impulses(Section, frozen=True, kw_only=True):
    """`[impulses]`: the prominence of impulses, after NT ACOU 112."""

    enabled: bool = True  # give each interval its prominence and adjustment
    in_rating: bool = False  # let the adjustment enter LAr; steady rumble, or one bark, then counts too

    def __post_init__(self) -> None:
        if self.in_rating and not self.enabled:
            raise ValueError("in_rating needs enabled = true")


class ClassShares(Section, frozen=True, kw_only=True):
    """How much of a period's long term each weather class takes. The shares add up to 1."""

    M1: Share = 0.0  # unfavourable
    M2: Share = 0.0  # neutral
    M3: Share = 0.0  # favourable
    M4: Share = 0.0  # very favourable

    def __post_init__(self) -> None:
        if abs((total := self.M1 + self.M2 + self.M3 + self.M4) - 1) > 0.011:
            raise ValueError(f"the shares of M1 to M4 must add up to 1, not to {total:g}")


class LongTerm(Section, frozen=True, kw_only=True):
    """`[long_term]`: what `station report --edition 2017` needs to go from the measured days to a year."""

    day: ClassShares | None = None  # the classes' shares by day, as in { M1 = 0.4, M2 = 0.4, M3 = 0.2 }
    evening: ClassShares | None = None  # and in the evening
    night: ClassShares | None = None  # and at night
    # A weather log of some years. It gives the shares that are not stated; without it, the journal does.
    weather_file: Text | None = None
    wind_height_m: Height = 10.0  # at which that log's wind was measured
    share_uncertainty: Share = 0.05  # the standard uncertainty of each share
    # Whether L50 and L90 give the residual sound. Left out: for aircraft and rail that are heard only briefly.
    residual_from_percentiles: bool | None = None
    grazing_incidence: bool = False  # the sound runs along the facade, so that its correction is less certain
    traffic_correction_db: Correction = 0.0  # to add where the measured traffic was not the year's
    traffic_uncertainty_db: Margin = 0.0  # the standard uncertainty of that correction
