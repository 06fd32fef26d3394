import subprocess
from types import SimpleNamespace

import pytest

from tests.support import servers
from tests.support.commands import ROOT
from tests.support.servers import program, wait_for


def certificate(folder, name, *options):
    files = ["-keyout", f"{name}.key", "-out", f"{name}.crt", "-subj", f"/CN={name}", "-days", "2"]
    command = [
        program("openssl"),
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
    ]
    subprocess.run([*command, *files, *options], cwd=folder, check=True, capture_output=True)


def shipped_broker(site, client_certificates=False):
    """deploy/server/mosquitto.conf with only its paths and ports changed."""
    folder, tls_port = site.folder, servers.free_port()
    certificate(folder, "ca")
    for name in ("server", "test"):
        leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        certificate(folder, name, "-CA", "ca.crt", "-CAkey", "ca.key", *leaf)
    (folder / "passwords").write_text(
        "".join(f"{user}:{user}-secret\n" for user in ("test", "other", "bridge", "reader"))
    )
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    text = (ROOT / "deploy/server/mosquitto.conf").read_text()
    for old, new in {
        "/mosquitto/secrets": folder,
        "/mosquitto/data": folder,
        "/mosquitto/config": ROOT / "deploy/server",
        "listener 1883": "",
        "listener 8883": f"listener {tls_port} 127.0.0.1",
    }.items():
        text = text.replace(old, str(new))
    if client_certificates:
        text = text.replace("#cafile", "cafile").replace("#require", "require").replace("#use_", "use_")
    return site.broker(extra=text), f"mqtts://127.0.0.1:{tls_port}"


def login(user):
    return lambda client: client.username_pw_set(user, f"{user}-secret")


@pytest.mark.parametrize("by_certificate", [False, True])
def test_a_station_delivers_over_tls(site, by_certificate):
    (broker, url), influx = shipped_broker(site, by_certificate), site.influx()
    site.bridge(
        broker,
        influx,
        mqtt={"url": broker.url, "username": "bridge", "password": "bridge-secret"},
        bridge={"share": "n"},
    )
    proof = (
        {"cert_file": "test.crt", "key_file": "test.key"}
        if by_certificate
        else {"username": "test", "password": "test-secret"}
    )
    daemon = site.daemon(SimpleNamespace(url=url), mqtt={"ca_file": "ca.crt"} | proof)
    site.measure(2)
    site.delivered(influx)
    wait_for(lambda: site.status()["backlog"] == 0)
    assert "secret" not in daemon.log


def test_an_unknown_certificate_and_a_wrong_password_are_refused_in_plain_words(site):
    _, url = shipped_broker(site)
    for options, words in (({}, "certificate verify failed"), ({"ca_file": "ca.crt"}, "refused the login")):
        daemon = site.daemon(
            SimpleNamespace(url=url), mqtt={"username": "test", "password": "hunter2"} | options
        )
        wait_for(lambda daemon=daemon, words=words: words in daemon.log)
        assert (daemon.stop(), "hunter2" in daemon.log) == (0, False)


def test_a_station_can_write_only_its_own_topics_and_read_no_others(site):
    broker, _ = shipped_broker(site)
    reader, one, other = (
        site.subscriber(broker, "noise/#", login(user)) for user in ("reader", "test", "other")
    )
    for topic in ("noise/other/journal", "noise/other/ack", "noise/other/status", "noise/test/level"):
        one.client.publish(topic, b"1", qos=1).wait_for_publish()
    wait_for(lambda: reader.messages)
    assert ([topic for topic, *_ in reader.messages], other.messages) == (["noise/test/level"], [])
