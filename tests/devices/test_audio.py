import time
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pytest import approx

from station.acoustics.audio import AudioSecond
from station.config.events import Clips
from station.config.measuring import Actuator, Calibration, Microphone
from station.data_folder.clips import ClipStore
from station.devices import actuators, alsa
from station.devices.actuation import Actuation
from station.errors import StationError
from station.records import Event
from station.runtime.workers import Worker
from tests.support.servers import wait_for
from tests.support.site import alsa_config, encode
from tests.support.sound import FULL_SCALE, NOON, RATE, db, noise, sine


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """libasound reads its settings once in a process, so all these tests share one input file."""
    folder = tmp_path_factory.mktemp("alsa")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALSA_CONFIG_PATH", str(alsa_config(folder, folder / "in.raw")))
        yield folder


def capture(folder, data, **settings):
    (folder / "in.raw").write_bytes(data)
    source = alsa.AlsaInput(Microphone(device="mic", **settings))
    samples = np.concatenate([source.read() for _ in range(10)])
    source.close()
    return source, samples


@pytest.mark.parametrize("name", [*alsa.SAMPLE_BYTES, "S24_LE with a zero top byte"])
def test_one_sine_reads_alike_in_every_format_on_any_channel(folder, name):
    sample_format = name.split()[0]
    data = encode(np.column_stack([noise(90, 1), sine(80, 1), np.zeros(RATE)]).ravel(), sample_format)
    if name != sample_format:
        data = (np.frombuffer(data, "<i4") & 0xFFFFFF).tobytes()
    _, samples = capture(folder, data, format=sample_format, channels=3, channel=2)
    assert db(np.mean(samples**2)) + FULL_SCALE == approx(80, abs=0.01)
    assert samples == approx(sine(80, 1), abs=2**-15)


def test_a_silent_channel_names_the_live_one(folder):
    source, _ = capture(
        folder, encode(np.column_stack([np.zeros(RATE), sine(80, 1)]).ravel(), "S32_LE"), channels=2
    )
    assert (source.format, source.rate) == ("S32_LE", RATE)
    assert (
        source.silence_hint()
        == "mic: channel 1 is silent but channel 2 has sound. Set channel = 2 under [microphone]."
    )


def test_a_missing_device_is_named(folder):
    with pytest.raises(StationError, match="absent cannot be opened"):
        alsa.AlsaInput(Microphone(device="absent"))


class StubbornCard:
    """No plug-in overruns or insists on a format as hardware does, so this stands in for one."""

    def __init__(self, *_, **__):
        self.reads = [(-32, b"\0"), (2, b"\0\x40\0\0\0\xc0\0\0")]

    def info(self):
        return {"format_name": "S16_LE", "rate": 44_100, "channels": 2, "card_no": 1}

    def getformats(self):
        return {"S16_LE": 2}

    def read(self):
        return self.reads.pop(0)

    def close(self):
        pass


def test_what_the_device_really_gave_is_used_and_an_overruns_stray_byte_is_not(monkeypatch):
    monkeypatch.setattr(alsa.alsaaudio, "PCM", StubbornCard)
    source = alsa.AlsaInput(Microphone(device="hw:CARD=x"))
    assert (source.format, source.rate, source.channels) == ("S16_LE", 44_100, 2)
    assert (source.read(), source.read().tolist()) == (None, [0.5, -0.5])
    with pytest.raises(StationError, match="does not give S32_LE, only S16_LE"):
        alsa.AlsaInput(Microphone(device="hw:CARD=x", format="S32_LE"))


def switch(frequencies=(1000.0,), **actuator):
    return actuators.switch_for(Calibration(actuator=Actuator(**actuator), frequencies=frequencies))


def test_a_tone_of_two_frequencies_is_played_through_alsa(folder):
    tone = switch((250.0, 4000.0), kind="tone", device="speaker", level_dbfs=-20)
    tone.set(True)
    wait_for(lambda: (folder / "played.raw").exists() and (folder / "played.raw").stat().st_size > 4 * RATE)
    tone.set(False)
    played = np.fromfile(folder / "played.raw", "<i2")[::2] / 2**15
    lines = db(np.abs(np.fft.rfft(played[:RATE]) / RATE) ** 2 * 2)
    assert (lines[250], lines[4000]) == approx((-26.02, -26.02), abs=0.02)
    time.sleep(0.3)
    assert (folder / "played.raw").stat().st_size == 4 * len(played)


def test_a_serial_line_is_switched():
    line = switch(kind="serial", port="loop://", signal="rts")  # a pseudo-terminal has no such lines
    assert [line.set(on) or line._port.cts for on in (False, True, False)] == [False, True, False]


def test_a_gpio_line_is_requested_once_and_held(monkeypatch):
    gpiod, calls = pytest.importorskip("gpiod"), []

    class Request:
        def __init__(self, chip, config, consumer):
            calls.append(
                (chip, config[17].direction.name, config[17].active_low, config[17].output_value.name)
            )

        def set_value(self, line, value):
            calls.append((line, value.name))

    monkeypatch.setattr(gpiod, "request_lines", Request)
    line = switch(kind="gpio", line=17, active_low=True)
    line.set(False)
    line.set(True)
    assert calls == [("/dev/gpiochip0", "OUTPUT", True, "INACTIVE"), (17, "INACTIVE"), (17, "ACTIVE")]


def test_commands_run_without_a_shell_and_a_forgotten_wish_lapses(tmp_path):
    mark = tmp_path / "a; $(b)"
    actuation = Actuation(switch(kind="command", on=("touch", str(mark)), off=("rm", "-f", str(mark))), 1)
    worker = Worker("actuator", actuation.run)
    worker.start()
    actuation.want(True)
    wait_for(mark.exists)
    wait_for(lambda: not mark.exists())
    worker.stop(5)
    failing = Actuation(switch(kind="command", on=("false",), off=("true",)), 1)
    assert (failing.set(True), failing.problem) == (
        False,
        "The actuator cannot be switched on: false exited with 1.",
    )


def test_clips_have_their_pre_roll_and_keep_within_the_quota(tmp_path):
    accumulator, names = ClipStore(Clips(enabled=True, pre_roll_s=2, quota_mb=2), tmp_path, 0), []
    for start in range(NOON, NOON + 300, 100):
        for second in range(start - 10, start + 70):
            accumulator.hear(
                AudioSecond(second, RATE, noise(80, 1, seed=second)), start if second > start else None
            )
        accumulator.attach(event := Event(time=start, duration_s=3, LAE=80, LASmax=70, peak_time=start))
        names.append(event.clip)
    worker = Worker("clips", accumulator.run)
    worker.start()
    worker.stop(20)
    assert sorted(path.name for path in (tmp_path / "clips").iterdir()) == names[1:]
    samples, _ = soundfile.read(tmp_path / "clips" / names[-1])
    assert len(samples) == 7 * RATE
    assert samples[:RATE] == approx(noise(80, 1, seed=NOON + 198), abs=2**-22)


def test_the_mixers_capture_gains_pads_and_inputs_are_read_and_its_other_controls_are_not(monkeypatch):
    """There is no mixer without a card, so these controls stand in for one's."""
    controls = {
        "Mic": {
            "volumecap": ["Capture Volume"],
            "getvolume": [20],
            "switchcap": ["Capture Mute"],
            "getrec": [1],
        },
        "Line In 1 Autogain": {"switchcap": ["Capture Mute"], "getrec": [0]},
        "Line In 1 Level": {"getenum": ("Line", ["Line", "Inst"])},
        "Autogain Status": {"getenum": ("Stopped", [])},
        "Speaker": {"volumecap": ["Playback Volume"]},
    }

    def mixer(name, index, cardindex):
        if index or name == "Broken":
            raise alsa.alsaaudio.ALSAAudioError
        answers = {"volumecap": [], "switchcap": [], "getenum": (), "close": None} | controls[name]
        return SimpleNamespace(
            **{method: lambda *_, answer=answer: answer for method, answer in answers.items()}
        )

    for name, stand_in in (
        ("PCM", StubbornCard),
        ("Mixer", mixer),
        ("mixers", lambda cardindex: ["Broken", *controls]),
    ):
        monkeypatch.setattr(alsa.alsaaudio, name, stand_in)
    assert alsa.AlsaInput(Microphone(device="hw:1")).mixer() == {
        "Mic,0": "20/1",
        "Line In 1 Autogain,0": "0",
        "Line In 1 Level,0": "Line",
    }
