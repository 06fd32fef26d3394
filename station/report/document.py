"""The report as JSON, as one self-contained HTML file, or as PDF."""

from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec

from station.errors import StationError
from station.report.content import Report
from station.report.words import duration_words


def render(report: Report, form: str) -> bytes:
    if form == "json":
        return msgspec.json.format(msgspec.json.encode(report.figures, enc_hook=float)) + b"\n"
    if form == "html":
        return _html(report).encode()
    try:
        from weasyprint import HTML
    except (ImportError, OSError) as error:
        raise StationError(
            "PDF needs the pdf extra (pip install '.[pdf]') and Pango (apt install libpangoft2-1.0-0). "
            "Or print the HTML report from a browser."
        ) from error
    return bytes(HTML(string=_html(report)).write_pdf())


def _html(report: Report) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from station.report.plots import draw_plots

    zone = ZoneInfo(report.figures["site"]["timezone"])
    environment = Environment(
        loader=PackageLoader(__package__, "templates"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "db": lambda value: "–" if value is None else f"{value:.1f}",
        "local": lambda text: f"{datetime.fromisoformat(text).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}",
        "lasting": duration_words,
        "percent": lambda share: "–" if share is None else f"{100 * share:.1f} %",
    }
    return environment.get_template("report.html").render(r=report.figures, plots=draw_plots(report))
