"""Arpa Piemonte's openoise: the app, whose LAeq(t) runs from the start, and the R package."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "openoise app",
        "levels",
        r"laeq ?\(t\)\|laeq ?\(1 ?s\)",
        columns={"l[az]eqt|timems": "ignore", "laeq1s": "LAeq", "lzeq1s": "LZeq"},
        heading_rows=1,
    ),
    Layout("openoise", "levels", r"\|lz(eq|fmin)\.\d"),
)
