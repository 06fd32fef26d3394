"""Svantek, as SvanPC++ and Supervisor export it."""

from station.formats.layout import Layout

LAYOUTS = (
    Layout(
        "Svantek logger results",
        "levels",
        r"logger results\|logger step",
        first_of_rivals=True,  # profile 1
        end_stamp_headings=("datetime",),
    ),
    Layout("Svantek", "levels", r"\((th|sr)\) ?\[db\]|\bp[123] \([acz]\|", first_of_rivals=True),
)
