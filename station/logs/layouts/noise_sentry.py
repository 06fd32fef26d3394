"""Convergence Instruments' Noise Sentry. Its files do not say the time weighting of L-Max and L-Min."""

from station.logs.layout import Layout

LAYOUTS = (
    Layout(
        "Noise Sentry",
        "levels",
        r"^time \(date hh:mm:ss",
        columns={"leqdba": "LAeq", "leqdbc": "LCeq", "leqdbz": "LZeq", "lpeakdbc": "LCpeak"},
    ),
)
