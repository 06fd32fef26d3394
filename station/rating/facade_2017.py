"""The microphone's position after ISO 1996-2:2017: the correction to a free field, and its uncertainty."""

CORRECTION_DB = {"free_field": 0.0, "flush": -5.7, "facade": -3.0}
FREE_FIELD_UNCERTAINTY_DB = 0.0  # †
_FROM_ALL_ANGLES_DB = 0.4
_AT_GRAZING_INCIDENCE_DB = {"flush": 2.0, "facade": 1.0}


def uncertainty_db(position: str, grazing: bool = False) -> float:
    """u_loc."""
    if position == "free_field":
        return FREE_FIELD_UNCERTAINTY_DB
    return _AT_GRAZING_INCIDENCE_DB[position] if grazing else _FROM_ALL_ANGLES_DB
