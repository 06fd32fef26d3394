"""Svantek, as SvanPC++ and Supervisor export it."""

from station.logs.layout import Layout

_TIME_HISTORY = r"\(TH\)"  # beside it, a summary result (SR) is that of a longer time

LAYOUTS = (
    Layout(
        "Svantek logger results",
        "levels",
        r"logger results\|logger step",
        first_of_rivals=True,  # profile 1
        preferred_rival=_TIME_HISTORY,
        end_stamp_headings=("datetime",),
    ),
    Layout(
        "Svantek",
        "levels",
        r"\((th|sr)\) ?\[db\]|\bp[123] \([acz]\|",
        first_of_rivals=True,
        preferred_rival=_TIME_HISTORY,
    ),
)
