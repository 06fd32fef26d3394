"""The station's own condition: its faults, second by second, and the `health` record."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from station.acoustics.audio import AudioSecond
from station.alerts.episodes import bound_of
from station.alerts.faults import Faults
from station.config.settings import Settings
from station.daemon.journal_writer import JournalWriter
from station.daemon.microphone_watch import MicrophoneWatch
from station.devices.actuation import Actuation
from station.devices.capture import Capture
from station.devices.device_set import DeviceSet
from station.devices.feeds import FeedState
from station.records import Alert, Health, Record, rounded
from station.runtime import clock

NO_FULL_SCALE = (
    "There is no full scale, so no level in dB SPL is reported. Fit a calibrator and run "
    "`station calibrate --adjust`, or add --meter to compare with a sound level meter, "
    "or set sensitivity_dbfs or full_scale_db under [microphone]."
)
_UNSYNCHRONISED = "The clock is not synchronised, so times may be wrong. `station doctor` says what to check."
_UNSYNCHRONISED_S = 900
_LATE_S = 10
log = logging.getLogger(__name__)


class HealthMonitor:
    """Finds the station's own faults, and makes its `health` records."""

    def __init__(
        self, devices: DeviceSet, capture: Capture, writer: JournalWriter, actuation: Actuation | None
    ) -> None:
        self._devices = devices
        self._capture = capture
        self._microphone = MicrophoneWatch(capture)
        self._writer = writer
        self._actuation = actuation
        self._began = time.monotonic()
        self._cpu = self._began, time.process_time()
        self._previous: int | None = None

    def feeds(self) -> dict[str, FeedState]:
        return {name: state for feed in self._devices.feeds for name, state in feed.states().items()}

    def review(
        self, audio: AudioSecond, faults: Faults, calibrated: bool, clock_is_right: bool
    ) -> list[Record]:
        now, alerts = audio.time, self._microphone.review(audio, faults)
        alerts += faults.update(now, "uncalibrated", None if calibrated else NO_FULL_SCALE)
        alerts += self._review_lateness(now, faults) + self._review_clock(now, faults, clock_is_right)
        for name, message in self._writer.faults().items():
            alerts += faults.update(now, name, message, clear_s=10)
        alerts += faults.update(
            now, "switch", self._actuation.problem if self._actuation else None, after_s=30, clear_s=30
        )
        states = {f"sensor:{name}": state for name, state in self.feeds().items()}
        for name in states.keys() | {name for name in faults.active if name.startswith("sensor:")}:
            state = states.get(name)
            if state is None or state.problem or state.age_s is not None:  # else it is too early to tell
                alerts += faults.update(now, name, state.problem if state else None, clear_s=30)
        return alerts

    def _review_lateness(self, now: int, faults: Faults) -> list[Alert]:
        late_s = round(time.time() - now)
        message = (
            f"The station runs {late_s} s behind the sound: the processor cannot keep up, and seconds will be "
            "lost. Stop other programs, check the cooling and the power supply, or lower rate under [microphone]."
        )
        return faults.update(now, "late", message if late_s > _LATE_S else None, after_s=3, clear_s=60)

    def _review_clock(self, now: int, faults: Faults, clock_is_right: bool) -> list[Alert]:
        step_s = 0 if self._previous is None else now - self._previous - 1
        self._previous = now
        if step_s:
            stepped = f"The clock was stepped by {step_s:+d} s."
            alerts = faults.update(now, "clock_step", stepped, value=step_s)
            if not alerts:  # the fault is raised already
                log.warning("%s", stepped)
        else:
            alerts = faults.update(now, "clock_step", None, clear_s=600)
        adrift = None if clock_is_right else _UNSYNCHRONISED
        return alerts + faults.update(now, "clock", adrift, after_s=_UNSYNCHRONISED_S)

    def health(self, now: int, settings: Settings, full_scale_db: float | None) -> Health:
        (then, used), self._cpu = self._cpu, (time.monotonic(), time.process_time())
        writer, feeds = self._writer, self.feeds()
        resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
        return Health(
            time=now,
            cpu_percent=rounded(100 * (self._cpu[1] - used) / max(1.0, self._cpu[0] - then), 1),
            memory_mb=_megabytes(resident_pages * os.sysconf("SC_PAGE_SIZE")),
            disk_free_mb=_megabytes(writer.free_bytes),
            journal_mb=_megabytes(writer.journal_bytes),
            board_temperature=_board_temperature(),
            overruns=self._capture.overruns,
            backlog=writer.backlog,
            clock_synchronised=clock.is_synchronised(),
            sensor_ages={name: rounded(state.age_s, 1) for name, state in feeds.items()},
            bad_frames=sum(state.dropped for state in feeds.values()),
            full_scale_db=full_scale_db,
            uptime_s=int(time.monotonic() - self._began),
            latitude=settings.station.latitude,
            longitude=settings.station.longitude,
            limits={limit.name: bound_of(limit) for limit in settings.limits if limit.quantity != "events"},
        )


def _megabytes(size: int | None) -> float | None:
    return None if size is None else round(size / 1e6, 1)


def _board_temperature() -> float | None:
    with suppress(OSError, ValueError):
        return round(int(Path("/sys/class/thermal/thermal_zone0/temp").read_text()) / 1000, 1)
    return None
