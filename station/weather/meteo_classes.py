"""The weather classes M1 to M4, after ISO 1996-2:2017, by its table of typical winds.

The figures come from a secondary source, which also chose the side that owns each boundary.
"""

from station.records import MeteoClass, Window

# † The least wind component at 10 m from source to microphone, in m/s. Below the last, the class is M1.
LEAST_COMPONENT_BY_DAY: dict[MeteoClass, float] = {"M4": 6.0, "M3": 3.0, "M2": 1.0}
LEAST_COMPONENT_AT_NIGHT: dict[MeteoClass, float] = {"M4": -1.0}
# †
CLASS_NAMES: dict[MeteoClass, str] = {
    "M1": "unfavourable",
    "M2": "neutral",
    "M3": "favourable",
    "M4": "very favourable",
}
# † What that edition calls favourable conditions.
FAVOURABLE_CLASSES: tuple[MeteoClass, ...] = ("M3", "M4")


def meteo_class(component: float, night: bool) -> MeteoClass:
    """The class for the wind component u·cos θ. Night means that the sun is below the horizon."""
    table = LEAST_COMPONENT_AT_NIGHT if night else LEAST_COMPONENT_BY_DAY
    return next((name for name, least in table.items() if component >= least), "M1")


def class_of_window(window: Window) -> MeteoClass | None:
    """A window from before classes were recorded has what it takes to find its class."""
    if window.meteo_class or window.wind_component is None or window.zone is None:
        return window.meteo_class
    return meteo_class(window.wind_component, night=window.zone == "night")
