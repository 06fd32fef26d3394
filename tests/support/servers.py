"""Real servers on free loopback ports, each stopped by its process id."""

import getpass
import json
import os
import random
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
from paho.mqtt import client as paho


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or missing(name)


def wait_for(condition, timeout_s=40, what=None):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what or condition}"
        time.sleep(0.1)
    return result


def free_port():
    """Below the ephemeral range and in this worker's own, so that it stays free while its server is down."""
    base = 20_000 + 600 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw16")[2:])
    while True:
        port = base + random.SystemRandom().randrange(600)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            if port not in _given:
                _given.add(port)
                return port


_given = set()


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    def __init__(self, command, log, env=None):
        self.command, self.log_path, self.env = list(map(str, command)), log, env or {}
        self.process = None

    def start(self):
        with self.log_path.open("ab") as log:
            env = os.environ | {key: str(value) for key, value in self.env.items()}
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, stdin=subprocess.DEVNULL, env=env
            )
        return self

    @property
    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)


class Server(Process):
    def start(self):
        super().start()
        wait_for(lambda: listening(self.port), what=self.command[0])
        return self


class Mosquitto(Server):
    def __init__(self, folder, extra="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        path = folder / f"mosquitto-{self.port}.conf"
        path.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{extra}\n")
        super().__init__([program("mosquitto"), "-c", path], folder / "mosquitto.log")


class InfluxDb(Server):
    def __init__(self, folder, auth=False):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.login = {}
        (folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/influx"\nwal-dir = "{folder}/wal"\nquery-log-enabled = false\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\nauth-enabled = {str(auth).lower()}\n'
        )
        super().__init__([program("influxd"), "-config", folder / "influxdb.conf"], folder / "influxdb.log")

    def result(self, text):
        form = urlencode({"db": "noise", "q": text, "epoch": "s"}).encode()
        try:
            with urlopen(f"{self.url}/query?{urlencode(self.login)}", form, 120) as reply:
                return json.load(reply)["results"][0]
        except HTTPError as error:
            raise AssertionError(f"{text}: {error.read()}") from error

    def query(self, text):
        result = self.result(text)
        assert "database not found" in result.get("error", "database not found"), f"{text}: {result}"
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def count(self, measurement="level", field="flags", where=""):
        return sum(
            row["count"] for row in self.query(f'SELECT count("{field}") FROM "{measurement}" {where}')
        )

    def write(self, line):
        self.query("CREATE DATABASE noise")
        urlopen(f"{self.url}/write?db=noise&precision=s", line.encode()).close()


class VictoriaMetrics(Server):
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = [
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={folder}/vm",
        ]
        super().__init__(command, folder / "victoria.log")

    def values(self, name):
        urlopen(f"{self.url}/internal/force_flush").close()
        with urlopen(f"{self.url}/api/v1/export?{urlencode({'match[]': name})}") as reply:
            return [json.loads(line) for line in reply]


class Subscriber:
    def __init__(self, port, pattern="noise/#", prepare=lambda client: None):
        self.messages = []
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        ready = threading.Event()
        client.on_connect = lambda *_: client.subscribe(pattern)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _c, _d, message: self.messages.append(
            (message.topic, message.payload, time.time())
        )
        prepare(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert ready.wait(10)

    def payloads(self, leaf):
        return [payload for topic, payload, _ in list(self.messages) if topic.endswith(f"/{leaf}")]

    def records(self, kind):
        return [json.loads(payload) for payload in self.payloads(kind)]

    def kill(self):
        self.client.disconnect()
        self.client.loop_stop()


class HttpStub:
    """A webhook, a feed, or a server that cannot be had here. `answer` gives status, headers and body."""

    def __init__(self, answer=lambda path, body: (200, {}, b"")):
        self.answer, self.requests = answer, []
        stub = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers, content = stub.answer(self.path, body)
                stub.requests.append(
                    {"path": self.path, "body": body, "status": status, "headers": self.headers}
                )
                self.send_response(status)
                for name, value in {**headers, "Content-Length": len(content)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def messages(self):
        return [json.loads(request["body"]) for request in self.requests if request["status"] == 200]

    def kill(self):
        self._server.shutdown()
        self._server.server_close()


class Relay:
    """A TCP link to a loopback server that can swallow everything without closing, and counts its bytes."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.dead, self.bytes, self.reads = False, 0, 0
        threading.Thread(target=self._accept, args=(port,), daemon=True).start()

    def _accept(self, port):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        broken = False
        with suppress(OSError):
            while data := source.recv(65_536):
                broken |= self.dead
                if not broken:
                    self.bytes, self.reads = self.bytes + len(data), self.reads + 1
                    sink.sendall(data)
            if not broken:
                sink.shutdown(socket.SHUT_WR)

    def kill(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def address_of(daemon):
    """Of its page, once that is served."""
    return wait_for(lambda: re.search(r"page is at (\S+)", daemon.log), 200)[1]
