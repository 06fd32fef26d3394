import itertools
import os
import socket
import stat
import sys

import pytest
from pytest import approx

from station.errors import StationError
from station.runtime.control_socket import ask
from tests.support import servers
from tests.support.commands import STATION, refusal, rows, settings_file, station
from tests.support.servers import wait_for
from tests.support.site import FakePort, alsa_config, encode, nmea
from tests.support.sound import sine


def test_a_known_sound_goes_from_libasound_into_influxdb(site):
    broker, influx = site.broker(), site.influx()
    site.bridge(broker, influx)
    live = site.subscriber(broker)
    site.player.tone(74, 1000)
    daemon = site.daemon(broker, mqtt={"home_assistant": True})
    wait_for(lambda: influx.count("interval", "LAeq"), 90)
    site.measure(4)
    assert len(rows("export", "-c", site.config, "--kind", "level")) >= 4
    assert "LAeq 74.0 dB" in station("status", "-c", site.config).stdout
    assert daemon.stop() == 0

    site.delivered(influx)
    site.assert_no_second_vanished()
    points = influx.query("SELECT * FROM level WHERE valid = true")
    for name, expected in {
        "LAeq": 74,
        "LCeq": 74,
        "LAFmax": 74,
        "LAF90": 74,
        "bands_1000": 74,
        "LCpeak": 77.01,
    }.items():
        assert [point[name] for point in points] == approx([expected] * len(points), abs=0.06)
    assert influx.query('SELECT last(LAeq) FROM "interval"')[0]["last"] == approx(74, abs=0.02)
    assert influx.query("SELECT memory_mb FROM health")[0]["memory_mb"] > 10
    wait_for(lambda: live.payloads("status") == [b"online", b"offline"])
    assert live.records("level")[-1] == rows("export", "-c", site.config, "--kind", "level")[-1]
    home = site.subscriber(broker, "homeassistant/#")
    assert wait_for(lambda: home.records("config"))[0]["availability_topic"] == "noise/test/status"


def test_the_v2_write_path_on_a_real_server(site):
    broker, server = site.broker(), site.own(servers.VictoriaMetrics(site.folder)).start()
    site.bridge(broker, server, influxdb={"version": 2, "org": "o", "bucket": "noise", "token": "t"})
    site.player.tone(74, 1000)
    site.daemon(broker)
    site.measure(2)
    (series,) = wait_for(lambda: server.values("level_LAeq"))
    first = next(level for level in site.journal() if level.valid)
    assert (series["metric"]["station"], series["timestamps"][0], series["values"][0]) == (
        "test",
        first.time * 1000,
        approx(74, abs=0.02),
    )


def test_a_missing_microphone_is_reported_and_its_pop_makes_no_maximum(site):
    pop = itertools.chain([sine(115, 0.1)] * 5, itertools.repeat(sine(60, 0.1)))
    path = site.folder / "late.raw"
    env = {"ALSA_CONFIG_PATH": alsa_config(site.folder, path).rename(site.folder / "late.conf")}
    site.daemon(env=env, limits=[{"name": "loud", "quantity": "LAFmax", "above_db": 70}])
    (fault,) = wait_for(lambda: site.journal("alert"))
    assert (fault.rule, "mic cannot be opened" in fault.message) == ("fault:microphone", True)
    (site.folder / "partial").write_bytes(b"".join(encode(next(pop), "S32_LE") for _ in range(400)))
    (site.folder / "partial").rename(path)
    wait_for(lambda: site.journal("alert", state="cleared"))
    assert [flags for flags, _ in itertools.groupby(level.flags for level in site.journal())] == [
        ("gap",),
        ("settling",),
        (),
    ]
    assert max(level.LASmax or 0 for level in site.journal()) == approx(60, abs=0.05)
    assert site.journal("alert", rule="loud") == []
    site.assert_no_second_vanished()


def test_a_stalled_device_gives_gaps_and_then_true_levels(site):
    site.player.tone(70, 1000)
    site.daemon()
    site.measure(2)
    site.player.stalled = True
    wait_for(lambda: site.journal(flags=("gap",)))
    site.player.stalled = False
    site.measure(3)
    assert {round(level.LAeq, 1) for level in site.journal() if level.valid} == {70}
    site.assert_no_second_vanished()


OVERRUN = """
import alsaaudio, itertools
from station.cli import main
real, reads = alsaaudio.PCM, itertools.count()
class Overrunning:
    def __init__(self, *args, **kwargs): self.pcm = real(*args, **kwargs)
    def __getattr__(self, name): return getattr(self.pcm, name)
    def read(self):
        data = self.pcm.read()
        return (-32, b"x") if next(reads) == 45 else data
alsaaudio.PCM = Overrunning
main()
"""


def test_an_overrun_costs_its_second_and_no_more(site):
    site.player.tone(70, 1000)
    site.daemon(command=[sys.executable, "-c", OVERRUN])
    site.measure(7)
    assert 1 <= len(site.journal(flags=("gap",))) <= 2  # the lost period may straddle two
    assert {round(level.LAeq, 1) for level in site.journal() if level.valid} == {70}
    site.assert_no_second_vanished()


def test_weather_from_two_ports_reaches_influxdb_through_an_unplugging(site):
    wind = site.own(
        FakePort(site.folder / "wind", b"\xff junk\r\n" + nmea("WIMWV,260,R,8.0,M,A") + b"$WIMWV,1")
    )
    air = site.own(FakePort(site.folder / "air", b"T1=12.1 T2=12.9\nT1=85.0 T2=12.9\n"))
    sensors = [
        {"port": wind.path, "protocol": "nmea", "north_offset_deg": 10},
        {"port": air.path, "protocol": "text"},
    ]
    broker, influx = site.broker(), site.influx()
    site.bridge(broker, influx)
    site.daemon(broker, weather={"sensors": sensors, "stale_s": 3})

    def latest():
        return (
            influx.query("SELECT wind_speed, wind_direction, temperature_low, temperature_high FROM weather")
            or [{}]
        )[-1]

    wait_for(lambda: latest().get("wind_speed") and latest().get("temperature_low"))
    assert list(latest().values())[1:] == [8, 270, 12.1, 12.9]
    wind.kill()
    wait_for(lambda: latest()["wind_speed"] is None)
    assert latest()["temperature_low"] == 12.1
    wind.plug()
    wait_for(lambda: latest()["wind_speed"] == 8)
    assert [alert.rule for alert in site.journal("alert", state="raised")] == ["fault:sensor:nmea-1"]
    assert {level.flags for level in site.journal()[3:]} == {("wind",), ()}


def test_a_loud_sound_reaches_a_subscriber_and_a_webhook_once_and_clears(site):
    broker, hook = site.broker(), site.own(servers.HttpStub())
    live = site.subscriber(broker)
    site.daemon(
        broker,
        limits=[{"name": "loud", "over": "3s", "above_db": 70, "hold_off_s": 2}],
        events={"threshold_db": 70, "min_duration_s": 2, "clips": {"enabled": True}},
        notify={"urls": [f"json://{hook.address}/"]},
    )
    site.measure(2)
    site.player.tone(85)
    wait_for(hook.messages)
    site.measure(3)
    site.player.tone(50)
    wait_for(lambda: len(hook.messages()) == 2)
    assert [message["title"] for message in hook.messages()] == ["test: loud raised", "test: loud cleared"]
    assert [(alert["rule"], alert["state"]) for alert in live.records("alert")] == [
        ("loud", "raised"),
        ("loud", "cleared"),
    ]
    assert "above the limit of 70 dB" in hook.messages()[0]["message"]
    wait_for((site.data / "clips" / live.records("event")[0]["clip"]).exists)
    station("test-alert", "-c", site.config)
    assert hook.messages()[-1]["title"] == "test: test raised"


def test_systemd_is_told_and_sighup_reloads_without_a_gap(site):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0station-test-{os.getpid()}")
        systemd.settimeout(30)

        def told(text):
            while text not in (message := systemd.recv(4096).decode()):
                pass
            return message

        site.player.tone(80, 1000)
        daemon = site.daemon(env={"NOTIFY_SOCKET": f"@station-test-{os.getpid()}"})
        assert systemd.recv(4096) == b"READY=1"
        assert told("LAeq") == "WATCHDOG=1\nSTATUS=LAeq 80.0 dB"
        site.configure(limits=[{"name": "new", "quantity": "LAFmax", "above_db": 70}])
        daemon.process.send_signal(1)
        told("RELOADING=1")
        told("READY=1")
        site.config.write_text(site.config.read_text().replace("above_db", "abve_db"))
        daemon.process.send_signal(1)
        told("READY=1")
        assert "the old settings stay in force" in daemon.log
        wait_for(lambda: site.status()["raised"] == ["new"])
        site.player.stalled = True
        told("NOT MEASURING")
        daemon.process.terminate()
        told("STOPPING=1")
    assert daemon.process.wait(30) == 0
    assert [flags for flags, _ in itertools.groupby(level.flags for level in site.journal())] == [
        ("settling",),
        (),
        ("gap",),
    ]


def test_the_folder_and_the_socket_are_guarded(site):
    site.daemon()
    wait_for(site.status)
    assert "already running" in refusal("run", "-c", site.config)
    assert stat.S_IMODE((site.data / "control.sock").stat().st_mode) == 0o660
    with pytest.raises(StationError, match="not understood"):
        ask(site.data, "maintain", seconds=10**9)


def test_init_and_doctor_really_try_the_parts(site):
    env = os.environ | site.alsa
    assert site.player
    station("init", "-o", site.folder / "new.toml", "--device", "mic", env=env)
    assert "exists already" in refusal("init", "-o", site.folder / "new.toml")
    found = station("doctor", "-c", site.folder / "new.toml", env=env, code=1)
    assert "48000 Hz, S32_LE, channel 1 of 1, -60.0 dB re full scale" in found.stdout
    assert found.stderr.endswith("To be mended: full scale.\n")

    broker, influx, port = (
        site.broker(),
        site.influx(),
        site.own(FakePort(site.folder / "wind", nmea("WIMWV,1,R,2,M,A"))),
    )
    site.bridge(broker, influx)
    site.configure(broker, weather={"sensors": [{"port": port.path, "protocol": "nmea"}]})
    assert "A bridge answers" in station("doctor", "-c", site.config, env=env).stdout
    findings = station("doctor", "-c", site.folder / "bridge.toml").stdout
    assert "takes writes" in findings and "read too" not in findings
    port.kill()
    broker.kill()
    site.player.sound = lambda: 0 * sine(0, 0.1)
    assert station("doctor", "-c", site.config, env=env, code=1).stderr.endswith(
        "microphone, nmea-1, broker.\n"
    )


def test_the_demo_flags_everything_and_never_mixes_with_real_data(site):
    config = settings_file(site.folder, web={"listen": "127.0.0.1:0"}, microphone={"device": "mic"})
    live = rows("demo", "-c", config, "--history", 1, "--duration", 6)
    stored = rows("export", "-c", config)
    assert {"level", "interval", "weather", "window", "event", "check", "period"} <= {
        one["kind"] for one in live + stored
    }
    assert all("simulated" in one["flags"] for one in live + stored)
    assert {"aircraft", "dog", "birds"} <= {one["source"] for one in stored if one["kind"] == "event"}
    assert any(one.get("LAeq") for one in live)
    assert "never mixed" in refusal("run", "-c", config)


JOURNALD = """
import os, socket, subprocess, sys
os.makedirs("/run/systemd/journal")
journald = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
journald.bind("/run/systemd/journal/socket")
journald.settimeout(60)
own = os.fstat(2)
with subprocess.Popen(sys.argv[1:], env=os.environ | {"JOURNAL_STREAM": f"{own.st_dev}:{own.st_ino}"}) as daemon:
    try:
        while b"ALERT_RULE" not in (entry := journald.recv(65536)):
            pass
        print(entry.decode())
    finally:
        journald.close()
        daemon.terminate()
"""


def test_under_systemd_the_log_goes_to_the_journal_with_fields(site, mounts):
    private_run = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none /run && exec "$@"', "-"]
    limits = [{"name": "loud", "quantity": "LAFmax", "above_db": 50}]
    listener = site.daemon(command=[*private_run, sys.executable, "-c", JOURNALD, *STATION], limits=limits)
    assert listener.process.wait(90) == 0
    assert {"ALERT_RULE=loud", "ALERT_STATE=raised", "STATION_ID=test", "PRIORITY=4"} <= set(
        listener.log.split()
    )
