"""The one error that is shown to users as it stands."""


class StationError(Exception):
    """A fault that the user can mend. Its message names the place, the cause and the cure."""
