"""What a report's sections are made from."""

from dataclasses import dataclass, field

from station.config.settings import Settings
from station.report.results import Results
from station.report.sections import Json
from station.report.sections.epnl import EpnlLog
from station.report.sections.events import EventLog
from station.report.sections.impulses import ImpulseLog
from station.report.sections.intermittency import SecondsHistogram
from station.report.survey import Survey


@dataclass
class Report:
    """A report's figures, and the sums from which they and its plots are made.

    A section is a function that takes this and returns its keys of the JSON report. It may read the `figures`
    of the sections before it, and add to `figures["warnings"]`.
    """

    settings: Settings
    survey: Survey
    events: EventLog
    results: Results
    impulses: ImpulseLog
    epnl: EpnlLog
    seconds: SecondsHistogram
    figures: Json = field(default_factory=dict)
