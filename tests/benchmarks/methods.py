"""EPNL, tones and impulses beside phonometry's. Each side gets the same samples, and filters them itself."""

import os
import time
from pathlib import Path

import numpy as np
import soundfile
from phonometry import OctaveFilterBank, WeightingFilter
from phonometry.aircraft.aircraft_noise import effective_perceived_noise_level
from phonometry.environmental.impulsive_sound import impulsive_sound_adjustment
from phonometry.psychoacoustics.tone_audibility import (
    analyze_spectrum,
    mean_audibility,
    mean_audibility_uncertainty,
)
from scipy import signal

from station.acoustics.decibels import energy
from station.acoustics.meter import Meter
from station.cli import tune_process
from station.rating import epnl
from tests.support.sound import FULL_SCALE, RATE, analyze, noise, only, sine

FLYOVER, FLYOVER_FULL_SCALE = "tonal/Aircraft-App2_nonUnitaryCalib.wav", 99.98
WHITE_DB = 30 + 10 * np.log10(RATE / 2)  # 30 dB per hertz


def pascals(samples, full_scale_db=FULL_SCALE):
    return samples * 2e-5 * 10 ** (full_scale_db / 20)


def compare_epnl():
    samples, rate = soundfile.read(Path(os.environ["STATION_REFERENCE_DATA"]) / FLYOVER)
    microphone = {"full_scale_db": FLYOVER_FULL_SCALE}
    (event,) = only(analyze(samples, rate, microphone=microphone, events={"threshold_db": 65}), "event")
    print(f"fly-over, the station: EPNL {event.EPNL}, PNLTM {event.PNLTM}, t10 {event.t10_s} s")

    whole = samples[: len(samples) // rate * rate]
    bank = OctaveFilterBank(rate, fraction=3, limits=[50, 10_000], resample=False)
    bands = np.array(bank.filter(pascals(whole, FLYOVER_FULL_SCALE) / 2e-5, sigbands=True)[2])
    theirs = (bands.reshape(24, -1, rate // 2) ** 2).mean(axis=2).T
    meter = Meter(rate)
    ours = np.concatenate([meter.measure(second).half_seconds for second in whole.reshape(-1, rate)])
    for name, levels in {
        # phonometry has no slow weighting of half seconds, and takes levels that have had it.
        "its own bands": epnl.slow_weighted(theirs),
        "our bands": epnl.slow_weighted(ours[:, epnl.THIRDS] * energy(FLYOVER_FULL_SCALE)),
        "its own bands without slow weighting": 10 * np.log10(theirs),
    }.items():
        peer = effective_perceived_noise_level(levels)
        t10_s = (peer.band_limits[1] + 1 - peer.band_limits[0]) / 2
        pnltm = peer.pnlt.max() + peer.bandsharing_adjustment
        print(f"fly-over, phonometry on {name}: EPNL {peer.epnl:.2f}, PNLTM {pnltm:.2f}, t10 {t10_s} s")


def peer_tones(samples):
    """phonometry takes spectra, so scipy makes them: Hann window, half overlap, lines 3 Hz apart."""
    weighted, decisive = WeightingFilter(RATE, "A").filter(pascals(samples) / 2e-5), []
    for part in weighted.reshape(-1, 3 * RATE):
        frequencies, squares = signal.welch(part, RATE, nperseg=RATE // 3, scaling="spectrum")
        searched = (frequencies > 0) & (frequencies < 6000)
        result = analyze_spectrum(10 * np.log10(squares[searched]), frequencies[searched], 3.0)
        best = int(np.argmax(result.audibilities))
        decisive.append((result.audibilities[best], result.extended_uncertainties[best]))
    audibilities, uncertainties = zip(*decisive, strict=True)
    return mean_audibility(audibilities), mean_audibility_uncertainty(audibilities, uncertainties)


def compare_tones():
    for name, tones in {
        "1 kHz at 56 dB": {1000: 56},
        "137 Hz at 68 dB": {137: 68},
        "4 kHz at 66 dB": {4000: 66},
        "500 and 530 Hz at 56 dB": {500: 56, 530: 56},
        "200 and 240 Hz at 58 dB": {200: 58, 240: 58},
    }.items():
        samples = noise(WHITE_DB, 36) + sum(sine(level_db, 36, hz) for hz, level_db in tones.items())
        (tone,) = only(analyze(samples, tones={"method": "iso20065"}), "tone")
        audibility, uncertainty = peer_tones(samples)
        print(
            f"{name}: ΔL {tone.audibility} ± {tone.uncertainty_db}, phonometry {audibility:.2f} ± {uncertainty:.2f}"
        )


def compare_impulses():
    times = np.arange(20 * RATE) / RATE
    blows = np.exp(-(times % 2) / 0.03) * (times > 1)
    for name, samples in {
        "a sine that jumps 30 dB": np.concatenate([sine(50, 3), sine(80, 3)]),
        "noise that rises 30 dB in 0.3 s": noise(40, 20) * 10 ** np.interp(times, [5, 5.3], [0, 1.5]),
        "hammer blows": noise(45, 20) + noise(80, 20, seed=2) * blows,
        "rumble under 200 Hz": signal.sosfilt(signal.butter(8, 200, fs=RATE, output="sos"), noise(80, 20)),
    }.items():
        (minute,) = only(analyze(samples), "interval", duration_s=60)
        peer = impulsive_sound_adjustment(pascals(samples), RATE, dt=0.01)
        print(f"{name}: P {minute.impulse_prominence}, phonometry {peer.prominence:.2f}")


def compare_costs():
    samples = np.tile(
        noise(60, 30) * 10 ** np.interp(np.arange(30 * RATE) / RATE, [5, 15, 25], [-1, 1, -1]), 4
    )
    runs = {
        "no tones, no impulses": {"tones": {"enabled": False}, "impulses": {"enabled": False}},
        "impulses": {"tones": {"enabled": False}},
        "impulses and an event with EPNL every 30 s": {
            "tones": {"enabled": False},
            "events": {"threshold_db": 62},
        },
        "impulses and annex C": {},
        "impulses and ISO 20065": {"tones": {"method": "iso20065"}},
    }
    least = dict.fromkeys(runs, np.inf)
    for _ in range(5):
        for name, sections in runs.items():
            began = time.process_time()
            analyze(samples, **sections)
            least[name] = min(least[name], time.process_time() - began)
    for name, seconds in least.items():
        print(f"{name}: {1000 * seconds / 120:.2f} ms per second of audio")


def main():
    tune_process()
    compare_epnl()
    compare_tones()
    compare_impulses()
    compare_costs()


if __name__ == "__main__":
    main()
