"""The typed records and flags: the one vocabulary.

Times are whole UTC seconds, and a record's `time` is the start of what it covers. Levels are dB re
20 µPa to 0.01 dB. Unknown is None.
"""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, get_args

import msgspec
from msgspec import Struct

from station.quantities import QUANTITIES

# A second with one of these enters no average, event or limit.
INVALID_FLAGS = frozenset({"calibration", "settling", "gap", "no_signal", "uncalibrated"})
QUALIFYING_FLAGS = frozenset(
    {
        "overload",
        "under_range",
        "wind",
        "rain",
        "clock",
        "simulated",
        "suspect",
        "imported",
        "dropout",
        "corrected",
    }
)

# Stored layouts list the bands in this order, so it never changes.
FORMAT_1_BANDS = (
    "10", "12.5", "16", "20", "25", "31.5", "40", "50", "63", "80", "100", "125", "160", "200", "250",
    "315", "400", "500", "630", "800", "1000", "1250", "1600", "2000", "2500", "3150", "4000", "5000",
    "6300", "8000", "10000", "12500", "16000", "20000",
)  # fmt: skip
BANDS = FORMAT_1_BANDS
PERCENTS = (1, 5, 10, 50, 90, 95, 99)
PERCENTILES = tuple(f"LAF{percent}" for percent in PERCENTS)
BROADBAND = (*(one.name for one in QUANTITIES if one.each_second), *PERCENTILES)

Verdict = Literal["favourable", "unfavourable", "unrestricted", "unknown"]
MeteoClass = Literal["M1", "M2", "M3", "M4"]
Basis = Literal["person", "adsb", "weather", "site_model", "tagger"]  # of a source's name, strongest first
FullScaleBasis = Literal["calibrator", "reference_meter", "data_sheet", "stated"]
Bands = dict[str, float | None]

_TIME_FIELDS = ("time", "peak_time", "made_time")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


_LEVEL_COLUMNS = (*(one.name for one in QUANTITIES if one.each_second), "LAF10", "LAF50", "LAF90")

Retention = Literal["seconds", "aggregate", "evidence"]


class Traits(NamedTuple):
    """How the rest of the program treats a kind of record."""

    # `seconds` are given up first. `evidence` is small and vouches for the rest: only its age removes it.
    retention: Retention
    columns: tuple[str, ...]  # of `--format table`, between the time and the flags
    variant: str | None = None  # the field that keeps apart, in InfluxDB, records of the same time
    can_be_suspect: bool = False  # it holds levels, which a failed check puts in doubt
    commit_at_once: bool = False
    since_batch_format: int = 1  # the oldest batch format whose bridge knows the kind


class Record(Struct, kw_only=True, tag_field="kind", tag=str.lower):
    """What every record has. `repeat` is 0 unless the clock was set back over this time."""

    traits: ClassVar[Traits]

    station: str = ""
    time: int
    flags: tuple[str, ...] = ()
    repeat: int = 0

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)


class Levels(Record, kw_only=True):
    """What a second and an interval share."""

    LAeq: float | None = None
    LCeq: float | None = None
    LZeq: float | None = None
    LAFmax: float | None = None
    LAFmin: float | None = None
    LASmax: float | None = None
    LCpeak: float | None = None
    LAF1: float | None = None
    LAF5: float | None = None
    LAF10: float | None = None
    LAF50: float | None = None
    LAF90: float | None = None
    LAF95: float | None = None
    LAF99: float | None = None
    bands: Bands = msgspec.field(default_factory=lambda: dict.fromkeys(BANDS))


class Level(Levels, kw_only=True):
    """One second. `LAeq_dbfs` (re full scale) stands in for the levels while there is no full scale."""

    traits = Traits("seconds", _LEVEL_COLUMNS, can_be_suspect=True)

    LAeq_dbfs: float | None = None

    @property
    def valid(self) -> bool:
        return INVALID_FLAGS.isdisjoint(self.flags)


class Distribution(Struct):
    """Counts of LAF samples in classes of 0.1 dB, of which the first is centred on `from_db`."""

    from_db: float
    counts: list[int]


class Interval(Levels, kw_only=True):
    """The levels of a minute, ten minutes or an hour, or of one row of an imported log."""

    traits = Traits(
        "aggregate",
        ("duration_s", "coverage", *_LEVEL_COLUMNS, "verdict"),
        variant="duration_s",
        can_be_suspect=True,
    )

    duration_s: int
    coverage: float
    LGeq: float | None = None
    LZeq_low: float | None = None
    LC_minus_LA: float | None = None
    tonal_bands: tuple[str, ...] = ()
    Kt: float | None = None
    Ki: float | None = None
    LAr: float | None = None
    verdict: Verdict | None = None
    events_sought: bool = False
    calibration_s: int = 0
    wind_s: int = 0
    rain_s: int = 0
    distribution: Distribution | None = None
    LAeq_source: float | None = None  # LAeq of the `[source]` alone
    LAeq_source_max: float | None = None  # its upper bound, with the sound of unknown origin
    # Each source's share of the sound energy. The rest is background. Null where that was never worked out.
    source_shares: dict[str, float] | None = None
    source_time_shares: dict[str, float] | None = None  # each source's share of the valid time
    sources_sought: bool = False  # an aircraft feed, a site model or a tagger was at work
    second_distribution: Distribution | None = None  # counts of the 1 s LAeq, in ten minutes and hours
    impulse_prominence: float | None = None  # P of the most prominent impulse, after NT ACOU 112
    impulse_adjustment: float | None = None  # KI, the adjustment that follows from P


class Gap(Record, kw_only=True):
    """A span without `level` records, or whose records never reached the database."""

    traits = Traits("evidence", ("duration_s", "cause"), variant="cause")

    duration_s: int
    cause: str


class Conditions(Record, kw_only=True):
    """What a weather record and a window share."""

    wind_speed: float | None = None
    wind_direction: float | None = None
    wind_gust: float | None = None
    temperature: float | None = None
    humidity: float | None = None
    pressure: float | None = None
    rain: float | None = None
    temperature_low: float | None = None
    temperature_high: float | None = None


class Weather(Conditions, kw_only=True):
    """Ten seconds of weather, with the wind at its sensor's height and `rain` in mm/h."""

    traits = Traits(
        "seconds",
        ("wind_speed", "wind_direction", "wind_gust", "temperature", "humidity", "pressure", "rain"),
    )


class Window(Conditions, kw_only=True):
    """Ten minutes judged by annex A, with the wind brought to 10 m."""

    traits = Traits(
        "aggregate", ("verdict", "zone", "wind_component", "curvature_per_km", "sigma_m", "reason")
    )

    duration_s: int = 600
    verdict: Verdict
    reason: str
    zone: str | None = None
    situation: str | None = None
    method: str | None = None
    cloud_oktas: int | None = None
    wind_component: float | None = None
    required_component: float | None = None
    curvature_per_km: float | None = None
    effective_distance_m: float | None = None
    sigma_m: float | None = None
    coverage: float = 0.0
    meteo_class: MeteoClass | None = None  # after ISO 1996-2:2017


class Check(Record, kw_only=True):
    """One calibration check. `passed` is None where nothing could be compared; `outcome` says why."""

    traits = Traits(
        "evidence",
        ("method", "outcome", "level", "deviation_db", "message"),
        variant="method",
        commit_at_once=True,
    )

    method: Literal["electrical", "acoustic"]
    outcome: Literal["passed", "failed", "reference", "no_tone", "disturbed", "uncalibrated"]
    level: float | None = None
    deviation_db: float | None = None
    passed: bool | None = None
    frequency: float | None = None
    deviations: Bands = {}
    full_scale_db: float | None = None
    message: str = ""
    reference_meter_db: float | None = (
        None  # what a meter beside the microphone read, if no calibrator was used
    )


class Adjustment(Record, kw_only=True):
    """The full scale in force changed, by `station calibrate --adjust` or in the settings."""

    traits = Traits("evidence", ("old_full_scale_db", "full_scale_db", "origin"), commit_at_once=True)

    old_full_scale_db: float | None
    full_scale_db: float | None
    origin: Literal["adjustment", "settings"]
    found_by: FullScaleBasis | None = (
        None  # how the full scale was found; `stated` is the settings' full_scale_db
    )
    uncertainty_db: float | None = None  # standard uncertainty that this way adds to the instrument's own


class Setup(Record, kw_only=True):
    """The corrections that the station's own levels include from this time on. Written at each start, and daily."""

    traits = Traits(
        "evidence",
        ("position", "position_correction_db", "offset_db", "event_threshold_db"),
        since_batch_format=2,
    )

    position: str  # of the microphone: `free_field`, `flush` or `facade`
    position_correction_db: float  # added for that position
    offset_db: float  # the microphone's `offset_db`, added as well
    microphone_response_corrected: bool  # by a `calibration_file`
    windscreen_corrected: bool  # by the windscreen's response
    event_threshold_db: float | None = None  # the fixed threshold of events, if there is one


class Suspect(Record, kw_only=True):
    """A span whose levels a later failed check puts in doubt."""

    traits = Traits("evidence", ("duration_s", "reason"), commit_at_once=True)

    duration_s: int
    reason: str
    deviation_db: float | None = None  # by how much the station read too high at the failed check


class Mark(Record, kw_only=True):
    """A span, and who made its sound. A later or stronger mark overrides an earlier one."""

    traits = Traits(
        "evidence",
        ("duration_s", "source", "basis", "confidence", "note"),
        variant="basis",
        since_batch_format=2,
    )

    duration_s: int
    source: str
    basis: Basis = "person"  # the evidence for `source`
    confidence: float | None = None  # from 0 to 1
    note: str | None = None  # the words of whoever made the mark
    id: str = ""  # by which a later mark can withdraw this one
    made_time: int | None = None  # when the mark was made
    withdraws: str | None = None  # the `id` of the mark that this record takes back


class Correction(Record, kw_only=True):
    """An offset to add to the levels of a span. What was measured stays in the journal."""

    traits = Traits(
        "evidence",
        ("duration_s", "offset_db", "id", "withdraws", "reason"),
        variant="id",
        commit_at_once=True,
        since_batch_format=2,
    )

    duration_s: int
    offset_db: float  # to be added
    reason: str
    id: str = ""  # by which a later correction can withdraw this one
    made_time: int | None = None  # when the correction was made
    withdraws: str | None = None  # the `id` of the correction that this record takes back


class Import(Record, kw_only=True):
    """What one `station import` put into the journal. No correction of the station's is in its levels."""

    traits = Traits("evidence", ("duration_s", "id", "content", "files"), variant="id", since_batch_format=2)

    duration_s: int
    id: str  # by which `station import --withdraw` takes it back
    content: str  # levels, weather or recording
    files: str  # their names
    account: str = ""  # which columns became what, and the unit, zone and step
    chunk_ids: str = ""  # the journal's chunks that it wrote, as in "12-40 45-45"
    made_time: int | None = None  # when the import was made


class Withdrawal(Record, kw_only=True):
    """Imported records that no longer count. They stay in the journal, and every reader passes over them."""

    traits = Traits("evidence", ("duration_s", "withdraws", "reason"), variant="id", since_batch_format=2)

    duration_s: int
    id: str  # keeps apart withdrawals of the same time
    chunk_ids: str  # the journal's chunks that no longer count, as in "12-40 45-45"
    reason: str  # `withdrawn` by a user, or `replaced` by records that were written with it
    withdraws: str | None = None  # the `id` of the import that this record takes back
    made_time: int | None = None  # when the withdrawal was made


class Aircraft(Struct, kw_only=True):
    """The aircraft that made an event, at its closest approach."""

    icao: str
    callsign: str | None = None
    type: str | None = None
    height_m: float | None = None
    slant_distance_m: float | None = None


class Event(Record, kw_only=True):
    """A sound that stood above the threshold for a while, such as a flight or a train."""

    traits = Traits(
        "aggregate",
        ("duration_s", "LAE", "LASmax", "peak_time", "residual", "gust", "aircraft_callsign"),
        can_be_suspect=True,
    )

    duration_s: int
    LAE: float
    LASmax: float | None
    LAFmax: float | None = None
    peak_time: int
    exposure_s: int = 0
    complete: bool = True
    residual: float | None = None
    wind_speed: float | None = None
    wind_direction: float | None = None
    gust: bool = False
    aircraft: Aircraft | None = None
    aircraft_match: Literal["matched", "none", "ambiguous", "no_feed"] | None = None
    candidates: tuple[str, ...] = ()
    clip: str | None = None
    bands: Bands = {}
    source: str | None = None  # who made the sound
    source_basis: Basis | None = None  # the evidence for `source`
    source_confidence: float | None = None  # from 0 to 1
    source_model: str | None = None  # the name of the site model that judged the event
    model_source: str | None = None  # that model's own answer, which stronger evidence may override
    model_confidence: float | None = None  # of that answer, from 0 to 1
    LAeq1s_max: float | None = None  # the highest 1 s LAeq, which is that of `peak_time`
    lead_in_s: int | None = None  # how long before `time` the `exposure_s` seconds of LAE begin
    EPNL: float | None = None  # effective perceived noise level, in EPNdB
    PNLTM: float | None = None  # highest tone-corrected perceived noise level
    t10_s: float | None = None  # the time within 10 dB of PNLTM


class ToneLine(Struct):
    """One tone's frequency and level."""

    frequency: float
    level: float


class ToneSpectrum(Struct, kw_only=True):
    """A-weighted lines around a tone, and the masking noise as intercept + slope · frequency."""

    from_hz: float
    step_hz: float
    levels: list[float]
    intercept_db: float
    slope_db_per_hz: float
    # By ISO 20065, each 3 s spectrum's decisive frequency and audibility; null for one without a tone.
    decisive: list[ToneLine | None] = []


class Tone(Record, kw_only=True):
    """The decisive critical band of a minute, by annex C or ISO 20065."""

    traits = Traits("aggregate", ("frequency", "Lpt", "Lpn", "audibility", "Kt"), can_be_suspect=True)

    duration_s: int = 60
    coverage: float = 1.0
    frequency: float
    Lpt: float
    Lpn: float
    audibility: float
    Kt: float
    band_from_hz: float
    band_to_hz: float
    bandwidth_hz: float
    tones: list[ToneLine] = []
    other_bands: list[ToneLine] = []  # centre frequency and audibility
    spectrum: ToneSpectrum | None = None
    method: Literal["annex_c", "iso20065"] = "annex_c"  # by which the tone was assessed
    uncertainty_db: float | None = None  # of the audibility, where the method gives one


class Period(Record, kw_only=True):
    """The levels and counts of one day, evening or night, or of the 24 hours."""

    traits = Traits(
        "evidence",
        ("name", "coverage", "LAeq", "Lden", "Ldn", "CNEL", "events"),
        variant="name",
        can_be_suspect=True,
    )

    name: Literal["day", "evening", "night", "24h"]
    duration_s: int
    coverage: float
    LAeq: float | None = None
    Lden: float | None = None
    Ldn: float | None = None
    CNEL: float | None = None
    LAFmax: float | None = None
    events: int | None = None
    events_LAeq: float | None = None
    events_share: float | None = None
    counts: dict[str, int | None] = {}
    LAeq_source: float | None = None  # LAeq of the `[source]` alone
    Lden_source: float | None = None  # Lden of the `[source]` alone, for `24h`
    LAeq_source_max: float | None = None  # the upper bound of `LAeq_source`, with the sound of unknown origin
    Lden_source_max: float | None = None  # the same for `Lden_source`
    source_shares: dict[str, float] | None = None  # each source's share of the sound energy, less background


class IntervalSources(Struct, kw_only=True):
    """The fields of an interval that a revision replaces."""

    LAeq_source: float | None = None
    LAeq_source_max: float | None = None
    source_shares: dict[str, float] = {}
    source_time_shares: dict[str, float] = {}
    sources_sought: bool = False
    events_sought: bool = False


class Revision(Record, kw_only=True):
    """What is now known of the sources of the event, interval or period with this `time` and `repeat`."""

    traits = Traits("aggregate", ("of", "variant", "made_time"), variant="variant", since_batch_format=2)

    of: Literal["event", "interval", "period"]  # the kind of record that is revised
    variant: str = ""  # an interval's `duration_s`, or a period's `name`
    made_time: int  # of several revisions of one record, the latest holds
    event: Event | None = None  # the event as it now stands; null if `station reassess` no longer finds it
    interval: IntervalSources | None = None  # the interval's new fields
    period: Period | None = None  # the period as it now stands


class Overflight(Record, kw_only=True):
    """An aircraft came within `max_distance_m`, heard or not. `time` is when its sound was due."""

    traits = Traits("aggregate", ("icao", "aircraft_callsign"), variant="icao", since_batch_format=2)

    icao: str  # the aircraft's address
    aircraft: Aircraft  # at its closest approach


class Alert(Record, kw_only=True):
    """A limit's excess or a station's fault has begun or ended."""

    traits = Traits("evidence", ("state", "value", "limit", "message"), variant="rule", commit_at_once=True)

    rule: str
    state: Literal["raised", "cleared"]
    value: float | None = None
    limit: float | None = None
    message: str


class Health(Record, kw_only=True):
    """The station's own condition, once a minute."""

    traits = Traits(
        "aggregate", ("cpu_percent", "memory_mb", "disk_free_mb", "overruns", "backlog", "clock_synchronised")
    )

    cpu_percent: float | None = None
    memory_mb: float | None = None
    disk_free_mb: float | None = None
    journal_mb: float | None = None
    board_temperature: float | None = None
    overruns: int = 0
    backlog: int | None = None
    clock_synchronised: bool | None = None
    sensor_ages: dict[str, float | None] = {}
    bad_frames: int = 0
    full_scale_db: float | None = None
    uptime_s: int = 0
    latitude: float | None = None
    longitude: float | None = None
    limits: dict[str, float] = {}


AnyRecord = (
    Level | Interval | Gap | Weather | Window | Check | Adjustment | Suspect | Event | Tone | Period | Alert
    | Health | Mark | Correction | Revision | Overflight | Setup | Import | Withdrawal
)  # fmt: skip
KINDS: dict[str, type[Record]] = {cls.__name__.lower(): cls for cls in get_args(AnyRecord)}


R = TypeVar("R", bound=Record)


def of_kind(records: Iterable[Record], kind: type[R]) -> list[R]:
    return [record for record in records if isinstance(record, kind)]


def iso_time(time: int) -> str:
    return (_EPOCH + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")


def as_dict(record: Record) -> dict[str, Any]:
    """The record as users see it: plain values, and times in ISO 8601."""
    fields: dict[str, Any] = msgspec.to_builtins(record)
    for name in _TIME_FIELDS:
        if fields.get(name) is not None:
            fields[name] = iso_time(fields[name])
    return fields


def as_json(record: Record) -> bytes:
    return msgspec.json.encode(as_dict(record))


def add_flags(record: Record, flags: Iterable[str]) -> None:
    record.flags = tuple(sorted({*record.flags, *flags}))


def rounded(value: float | None, digits: int = 2) -> float | None:
    """Rounded for a record. Adding 0.0 turns -0.0 into 0.0."""
    return None if value is None else round(float(value), digits) + 0.0
