"""Runs the checks of clause 5.2 and says which seconds they spoil. No check changes the sensitivity."""

from collections.abc import Iterable

import numpy as np

from station.acoustics.audio import AudioSecond
from station.acoustics.corrections import Response, gain_db
from station.calibration.calibrator import NEAR_DB, CalibratorRecogniser, Presence
from station.calibration.comparison import METER_TOLERANCE_DB, MeterComparison
from station.calibration.electrical import ElectricalCheck, Phase, Trial
from station.calibration.history import CheckHistory, Reference, latest_scheduled, overdue_after_s
from station.calibration.sensitivity import UNCERTAINTY_DB, Adjusted, Sensitivity
from station.calibration.tone import ToneMeasurement
from station.config.settings import Settings
from station.errors import StationError
from station.records import Adjustment, Check, FullScaleBasis, Record, iso_time, rounded

MAX_TRIES = 10
LEFT_ON_S = 1800
# Later than this after a calibration, the microphone may have drifted, and gives no reference.
RETAKE_WITHIN_S = 3600
_USUAL_LEVELS_DB = (94.0, 114.0)


class CalibrationChecker:
    """Listens for a calibrator, schedules the electrical checks, and judges both."""

    def __init__(
        self, settings: Settings, sensitivity: Sensitivity, history: CheckHistory, microphone: Response
    ) -> None:
        self._settings = settings
        self._own = settings.calibration
        self._response = microphone
        self._overdue_s = overdue_after_s(self._own)
        self.sensitivity = sensitivity
        self.history = history
        self.recogniser = CalibratorRecogniser(self._own.steady_s)
        self.electrical = ElectricalCheck(self._own)
        self.comparison: MeterComparison | None = None
        # Older saved state does not say when the last good acoustic check was.
        self.needs_recall = history.last_good is not None and history.last_good_acoustic is None
        self.time = 0
        self.latest: Check | None = None
        self.overloaded = False
        self._maintenance_s = 0
        self._stated_db: float | None = None
        self._tone_s = 0
        self._checked = False  # the calibrator that is on now
        self._requested = False
        self._tries = 0
        self._wait_s = 0
        self._mixer: dict[str, str] | None = None
        self._response_db = {hz: self._response_at(hz) for hz in (1000.0, 250.0)}
        if history.reference and history.reference.frequencies != self._own.frequencies:
            history.reference = None
            if message := history.failures.pop("electrical", None):
                history.failures.setdefault("acoustic", message)  # a new reference cannot clear it
        history.may_sound &= self._own.actuator is not None
        if history.may_sound:
            self.electrical.await_silence(self.expected_dbfs)

    def maintain(self, seconds: int, calibrator_db: float | None = None, anew: bool = False) -> None:
        """Open, prolong or shorten the maintenance window. With `anew`, a tone that is on is checked again."""
        if anew or not self._maintenance_s:
            self._checked, self.recogniser.known_dbfs = False, None
            self.comparison = self._stated_db = None
        self._maintenance_s = seconds
        self._stated_db = calibrator_db or self._stated_db

    def assume_checked_at(self, time: int) -> None:
        """For older saved state: a time that is no later than the last good acoustic check."""
        adjusted = self.sensitivity.adjusted
        self.history.last_good_acoustic = max(time, adjusted.time) if adjusted else time

    def recall(self, checks: Iterable[Check]) -> None:
        """For older saved state: find the last good acoustic check among the stored ones."""
        history = self.history
        for check in checks:
            if check.method == "acoustic" and check.passed:
                ended = check.time + self._own.steady_s - 1
                history.last_good_acoustic = max(history.last_good_acoustic or ended, ended)
                history.confirmed_db = check.full_scale_db
        self.needs_recall = False

    def begin_comparison(self, seconds: int) -> None:
        """Measure for this long beside a sound level meter. The maintenance window must stay open."""
        if not self.in_maintenance:
            raise StationError("A comparison needs an open maintenance window.")
        if self.electrical.busy:
            raise StationError(
                "The tone of an electrical check would spoil the comparison. Try again in a minute."
            )
        self.comparison = MeterComparison(seconds)

    def judge_comparison(self, meter_db: float) -> list[Record]:
        full_scale_db, reading = self.full_scale_db, self._compared_reading()
        check = Check(
            time=self.time,
            method="acoustic",
            outcome="uncalibrated",
            reference_meter_db=meter_db,
            message="There is no full scale yet to compare with the meter.",
        )
        if full_scale_db is not None:
            check.level = rounded(reading + full_scale_db)
            tolerance_db = max(METER_TOLERANCE_DB, self._own.tolerance_db)
            self._compare(check, reading + full_scale_db - meter_db, tolerance_db)
        if check.passed and abs(check.deviation_db or 0) > self._own.tolerance_db:
            # Within what a meter can tell, yet too far off to vouch for the time before.
            check.full_scale_db, self.latest = full_scale_db, check
            return [check]
        return self._enter(check)

    def _compared_reading(self) -> float:
        """Re full scale. Both microphones stand in the same place, so the position is not corrected for."""
        if self.comparison is None:
            raise StationError("No comparison with a meter has been made, or it has lapsed. Start again.")
        return self.comparison.dbfs() + self._settings.microphone.offset_db

    def request_check(self) -> None:
        if self._own.actuator is None:
            raise StationError("There is no actuator: add [calibration.actuator] to the settings.")
        self._requested, self._tries, self._wait_s = True, 0, 0

    def record_full_scale_change(self, time: int) -> list[Record]:
        """A record of any change in the full scale, or in how it was found, since the last one."""
        history, found_by = self.history, self.found_by
        old, new = history.full_scale_db, self.sensitivity.full_scale_db
        if history.found_by is None and found_by in ("stated", "calibrator"):
            history.found_by = found_by  # older saved state knew no other ways
        if (old, history.found_by) == (new, found_by):
            return []
        if old != new:
            history.mixer, history.full_scale_since = self._mixer, None if old is None else time
        history.full_scale_db, history.found_by = new, found_by
        return [
            Adjustment(
                time=time,
                old_full_scale_db=old,
                full_scale_db=new,
                origin=self.sensitivity.origin,
                found_by=found_by,
                uncertainty_db=UNCERTAINTY_DB[found_by] if found_by else None,
            )
        ]

    def proposal(self, meter_db: float | None = None) -> Adjusted:
        """The adjustment that makes the station agree with the meter, or else with the calibrator that is on."""
        if meter_db is not None:
            full_scale_db = meter_db - self._compared_reading()
        elif self.recogniser.steady and self._maintenance_s and not (self.overloaded or self.comparison):
            full_scale_db = self._nominal_db - self._reading(self.recogniser.steady)
        else:
            raise StationError("No steady, unclipped calibrator tone is heard.")
        return self.sensitivity.proposal(
            self.time,
            full_scale_db,
            self._own.max_adjust_db,
            replaces_guess=self.sensitivity.baseline_is_guess and not self._is_confirmed,
            found_by="calibrator" if meter_db is None else "reference_meter",
        )

    def adjust(self, adjusted: Adjusted) -> list[Record]:
        doubted = self.history.restore("acoustic", self.time)
        self.sensitivity.adjusted, self.history.confirmed_db = adjusted, None
        self.history.retake_with_db, self.history.last_done, self._tries = 0.0, self.time, 0
        self.history.mixer = self._mixer
        return self.record_full_scale_change(self.time) + doubted

    def see_mixer(self, gains: dict[str, str]) -> None:
        self._mixer = gains
        self.history.learn_mixer(gains)

    def see_actuator(self, is_on: bool) -> None:
        self.electrical.switched_on = is_on

    def await_silence(self) -> None:
        """The actuator could not be switched off at the start, so its tone may be sounding."""
        self.electrical.await_silence(self.expected_dbfs)

    @property
    def wants_actuator_on(self) -> bool:
        return self.electrical.wanted

    @property
    def is_switching_on(self) -> bool:
        return self.electrical.phase is Phase.SWITCHING_ON

    @property
    def full_scale_db(self) -> float | None:
        return self.sensitivity.full_scale_db

    @property
    def found_by(self) -> FullScaleBasis | None:
        """A rough full scale that a calibrator has confirmed is as good as one found with it."""
        found_by = self.sensitivity.found_by
        return (
            "calibrator" if found_by in ("data_sheet", "reference_meter") and self._is_confirmed else found_by
        )

    @property
    def _is_confirmed(self) -> bool:
        return self.full_scale_db is not None and self.history.confirmed_db == self.full_scale_db

    @property
    def is_adjusted(self) -> bool:
        return self.sensitivity.adjusted is not None

    @property
    def in_maintenance(self) -> bool:
        return self._maintenance_s > 0

    @property
    def expected_dbfs(self) -> list[float] | None:
        """Of the actuator, at each of its frequencies."""
        reference = self.history.reference
        return reference.expected_dbfs(self.sensitivity.full_scale_db) if reference else None

    @property
    def in_doubt(self) -> bool:
        return bool(self.history.failures or self._mixer_change())

    def level_of(self, tone: ToneMeasurement) -> float | None:
        full_scale = self.sensitivity.full_scale_db
        return None if full_scale is None else self._reading(tone) + full_scale

    def listen(self, audio: AudioSecond) -> tuple[Presence, list[Record]]:
        self.time, self.overloaded = audio.time, "overload" in audio.flags
        history = self.history
        if history.last_good is None or history.last_done is None:
            history.last_good = history.last_done = history.last_good_acoustic = audio.time
        if not 0 <= audio.time - history.last_good <= RETAKE_WITHIN_S:
            history.retake_with_db = None
        if self.electrical.busy:
            self._maintenance_s = max(0, self._maintenance_s - 1)
            trial = self.electrical.listen(audio)
            history.may_sound = self.electrical.busy
            return Presence.YES, self._enter(self._judge_electrical(trial)) if trial else []

        presence, records = self._listen_for_calibrator(audio)
        self._wait_s = max(0, self._wait_s - 1)
        if presence is Presence.NO and audio.samples is not None and self._is_due(audio.time):
            self.electrical.begin(audio.time + 1)
            history.may_sound = True
        return presence, records

    def faults(self) -> dict[str, str | None]:
        history, overdue = self.history, None
        if (
            self._overdue_s
            and history.last_done is not None
            and self.time - history.last_done > self._overdue_s
        ):
            overdue = f"A calibration check is overdue: none has been completed since {iso_time(history.last_done)}."
        stuck = "The check tone does not stop, so nothing is measured." if self.electrical.stuck else None
        left_on = (
            "A calibrator has been left on, so nothing is measured." if self._tone_s > LEFT_ON_S else None
        )
        return {
            "calibration": next(iter(history.failures.values()), None),
            "check_overdue": overdue,
            "actuator": stuck or history.no_tone,
            "calibrator": left_on,
            "mixer": self._mixer_change(),
        }

    def _mixer_change(self) -> str | None:
        return self.history.mixer_change(self._mixer)

    def _listen_for_calibrator(self, audio: AudioSecond) -> tuple[Presence, list[Record]]:
        full_scale, attended = self.sensitivity.full_scale_db, self.in_maintenance
        if not attended and (full_scale is None or not self._own.recognise):
            return Presence.NO, []
        if self.comparison:  # a tone from the loudspeaker is no calibrator
            self._maintenance_s -= 1
            if not self._maintenance_s:
                self.comparison = None
            return Presence.YES, []
        expected = None
        if not attended and full_scale is not None:
            shift = full_scale + self._settings.microphone.offset_db
            expected = tuple(
                db - shift + gain for db in self._levels_db() for gain in self._response_db.values()
            )
        presence = self.recogniser.listen(audio, expected)
        self._tone_s = self._tone_s + 1 if presence is Presence.YES else 0
        self._checked &= presence is Presence.YES
        records: list[Record] = []
        if self.recogniser.steady and not self._checked and not self.overloaded:
            self._checked = True
            records = self._enter(self._judge_acoustic(self.recogniser.steady))
        if not (self.recogniser.latest and self._tone_s < LEFT_ON_S):  # the window outlasts the tone
            self._maintenance_s = max(0, self._maintenance_s - 1)
        if not self._maintenance_s:
            self._stated_db = None
        return Presence.YES if attended else presence, records

    def _levels_db(self) -> list[float]:
        """The levels at which a calibrator is recognised. Many have a second step, 20 dB up or down."""
        stated = self._own.calibrator_db
        low, high = _USUAL_LEVELS_DB
        return [stated] + [stated + 20] * (abs(stated - low) < 1) + [stated - 20] * (abs(stated - high) < 1)

    @property
    def _nominal_db(self) -> float:
        """The level that the user named. The reading cannot tell it: the chain may be 20 dB off."""
        return self._stated_db or self._own.calibrator_db

    def _response_at(self, frequency: float) -> float:
        return float(gain_db(self._response, np.array([frequency]))[0])

    def _reading(self, tone: ToneMeasurement) -> float:
        """Re full scale. The windscreen is off and no facade reflects into a calibrator."""
        return tone.dbfs - self._response_at(tone.frequency) + self._settings.microphone.offset_db

    def _enter(self, check: Check) -> list[Record]:
        check.full_scale_db = self.sensitivity.full_scale_db
        self.latest = check
        return self.history.enter(check, self.time)

    def _compare(self, check: Check, deviation_db: float, tolerance_db: float) -> None:
        check.deviation_db = deviation_db = round(deviation_db, 2) + 0.0
        check.passed = abs(deviation_db) <= tolerance_db
        check.outcome = "passed" if check.passed else "failed"
        against = "against a sound level meter" if check.frequency is None else f"at {check.frequency:.0f} Hz"
        check.message = (
            f"The {check.method} check {check.outcome}: {deviation_db:+.2f} dB {against}, "
            f"with ±{tolerance_db:g} dB allowed."
        )

    def _judge_acoustic(self, tone: ToneMeasurement) -> Check:
        level = self.level_of(tone)
        check = Check(
            time=self.time + 1 - self._own.steady_s,
            method="acoustic",
            outcome="uncalibrated",
            level=rounded(level),
            frequency=rounded(tone.frequency, 1),
            message="A calibrator is heard, but there is no full scale to compare it with.",
        )
        if level is not None:
            self._compare(check, level - self._nominal_db, self._own.tolerance_db)
            if abs(abs(level - self._nominal_db) - 20) <= NEAR_DB:
                check.message += (
                    f" The calibrator was taken to give {self._nominal_db:g} dB. If it is on another step, "
                    "name that with --level, or as calibrator_db under [calibration]."
                )
        if check.passed and self.in_maintenance:
            self.history.confirmed_db = self.full_scale_db
        reference = self.history.reference
        # A tone that nobody vouches for may be a sound in the street: it replaces no confirmed reference.
        if check.passed and (self.in_maintenance or not (reference and reference.confirmed)):
            self.history.retake_with_db, self.history.mixer = check.deviation_db, self._mixer
        return check

    def _is_due(self, time: int) -> bool:
        if self._own.actuator is None or self._wait_s:
            return False
        scheduled = latest_scheduled(self._own, self._settings.station.zone, time)
        settled = self.history.scheduled_until
        missed = scheduled is not None and (settled is None or not scheduled <= settled <= time + 86_400)
        return (
            self._requested or missed or (self.history.retake_with_db is not None and self._tries < MAX_TRIES)
        )

    def _judge_electrical(self, trial: Trial) -> Check:
        history, frequencies = self.history, self._own.frequencies
        known = self.expected_dbfs if history.retake_with_db is None else None
        check = Check(time=trial.time, method="electrical", outcome="reference", frequency=frequencies[0])
        outcome = trial.outcome(self.expected_dbfs)
        self._tries += 1
        if outcome == "disturbed":
            check.outcome, check.message = "disturbed", "Other sound or a gap disturbed the check."
            self._wait_s = self._own.retry_s
            if self._tries < MAX_TRIES:
                check.message += " It will be tried again."
                return check
        elif outcome == "no_tone":
            cause = "gave no tone" if trial.switched else "could not be switched on"
            check.outcome, self._tries = "no_tone", MAX_TRIES
            history.no_tone = check.message = f"The actuator {cause}, so the calibration is unchecked."
        else:
            levels = trial.dbfs()
            history.no_tone, self._tries, index = None, 0, 0
            if known:
                deviations = [level - then for level, then in zip(levels, known, strict=True)]
                index = int(np.abs(deviations).argmax())
                check.frequency = frequencies[index]
                check.deviations = {
                    f"{hz:g}": rounded(db) for hz, db in zip(frequencies, deviations, strict=True)
                }
                self._compare(check, deviations[index], self._own.tolerance_db)
            else:
                self._take_reference(check, levels)
            check.level = rounded(
                self.level_of(ToneMeasurement(frequencies[index], 10 ** (levels[index] / 10), 1, 1))
            )
        self._requested, history.scheduled_until = False, self.time
        if history.retake_with_db is None:
            self._tries = 0
        return check

    def _take_reference(self, check: Check, levels: list[float]) -> None:
        """What the calibrator found is carried over, so that two tolerances cannot add up."""
        off_db, self.history.retake_with_db = self.history.retake_with_db, None
        true_levels = [level - (off_db or 0.0) for level in levels]
        self.history.reference = Reference(
            self._own.frequencies, true_levels, off_db is not None, self.sensitivity.full_scale_db
        )
        check.message = "Taken as the reference" + (
            ", after the acoustic calibration."
            if off_db is not None
            else " for now. Run `station calibrate` to confirm it."
        )
