"""Settings for the rating methods."""

from typing import Annotated

from msgspec import Meta

from station.config.types import (
    Section,
)


class Tones(Section, frozen=True, kw_only=True):
    """`[tones]`: the assessment of tones."""

    enabled: bool = True
    pause_db: Annotated[float, Meta(ge=0.5, le=10)] = 1.0
    regression_bands: Annotated[float, Meta(ge=0.5, le=2)] = 0.75
