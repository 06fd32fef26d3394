"""Settings for the reports that the station makes by itself."""

from typing import Annotated, Literal

from msgspec import Meta

from station.config.types import Section

Recurrence = Literal["daily", "weekly", "monthly"]


class Schedule(Section, frozen=True, kw_only=True):
    """`[schedule]`: reports that are made, kept and sent without being asked for."""

    # Which reports to make. Days and weeks start with the day period, weeks on Monday, and months at midnight.
    reports: Annotated[tuple[Recurrence, ...], Meta(max_length=3)] = ()
    format: Literal["html", "pdf", "json"] = "html"  # without the pdf extra, a PDF report is made as HTML
    quota_mb: Annotated[float, Meta(gt=0, le=1e6)] = 200.0  # past it, the oldest reports go, daily ones first
    # What goes to [notify]: the summary with the file where the service takes one, the summary alone, or nothing.
    send: Literal["file", "summary", "nothing"] = "file"
