"""The part of the saved state that says which source the stored levels are of."""

from station.pipeline.saved_state import StatePart

SOURCE_KIND = StatePart[str]("sources/kind", str)
