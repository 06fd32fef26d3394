"""The figures marked †, in words for a report that rests on them. No source that we have read confirms them."""

UNCONFIRMED = {
    # ISO 1996-2:2007, in weather/annex_a.py
    "zone_c": "the least wind for zone C with little cloud",
    "night_sector": "the short rule's sector at night",
    "sigma_far": "σm beyond 400 m",
    "sigma_unrestricted": "σm where the weather is unrestricted",
    # ISO 1996-2:2017
    "weather_classes": "the winds and names of the classes M1 to M4",
    "class_2_meter": "the uncertainty of a meter that is not class 1",
    "free_field": "the uncertainty of a free-field position",
    "event_spread": "the spread C of trains and aircraft",
    "favourable_weather": "the weather's uncertainty in favourable conditions",
    "weather_free": "the height from which the weather may be ignored",
    "weather_from_repeats": "taking the weather's uncertainty from repeats",
    "independence": "the time between independent measurements of a road",
    "loudest_class": "giving the loudest class the share that the others leave",
    "common_terms": "adding the meter's and the position's uncertainty once, at the end",
    # Other methods
    "slow_weighting": "the slow weighting of EPNL",
    "aircraft_sleep": "the last digits of the curve for sleep disturbed by aircraft",
}
