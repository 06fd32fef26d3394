"""Arpa Piemonte's openoise: the app, whose LAeq(t) runs from the start, and the R package."""

from station.formats.layout import Layout

LAYOUTS = (
    Layout(
        "openoise app",
        "levels",
        r"laeq ?\(t\)\|laeq ?\(1 ?s\)",
        columns={"laeqt": "ignore", "laeq1s": "LAeq"},
    ),
    Layout("openoise", "levels", r"\|lzeq\.\d"),
)
