"""The stages, in the order in which each second and each closing passes through them."""

from station.pipeline.stage import Stage
from station.pipeline.stages.aircraft import AircraftStage
from station.pipeline.stages.continuity import ContinuityStage
from station.pipeline.stages.epnl import EpnlStage
from station.pipeline.stages.events import EventStage
from station.pipeline.stages.faults import FaultStage
from station.pipeline.stages.histogram import HistogramStage
from station.pipeline.stages.impulses import ImpulseStage
from station.pipeline.stages.intervals import IntervalStage
from station.pipeline.stages.limits import LimitStage
from station.pipeline.stages.periods import PeriodStage
from station.pipeline.stages.seconds import SecondStage
from station.pipeline.stages.setup import SetupStage
from station.pipeline.stages.sources import AttributionStage, SourceLevelStage
from station.pipeline.stages.tagger import TaggerStage
from station.pipeline.stages.tones import ToneStage
from station.pipeline.stages.weather import WeatherStage

STAGES: tuple[type[Stage], ...] = (
    ContinuityStage,  # first: the others must know whether this time has come before
    WeatherStage,  # adds the flags `wind` and `rain`, and judges a window before its interval closes
    SecondStage,  # after all that add flags: the `level` record holds them
    TaggerStage,  # its marks must be known when an event ends
    EventStage,
    EpnlStage,  # amends the events
    AircraftStage,  # names an event's aircraft before the event is counted
    AttributionStage,  # after all that give evidence on an event
    ToneStage,  # rates a minute before that closes
    IntervalStage,
    ImpulseStage,  # amends the intervals that have just closed
    HistogramStage,  # likewise
    PeriodStage,  # counts the events
    SourceLevelStage,  # amends the intervals and periods that have just closed
    LimitStage,  # judges the `level` record and the events, as users get them
    SetupStage,
    FaultStage,  # reads the closed minutes
)
