"""Runs inside the guest as root, and answers the host's requests: one line of JSON each way."""

import json
import socket
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.request import urlopen


def shell(command):
    done = subprocess.run(
        ["sh", "-ec", command], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    return done.returncode, done.stdout.decode(errors="replace")


def page(path):
    """What the station's page answers, or None. This costs far less than starting `station`."""
    with suppress(OSError), urlopen(f"http://127.0.0.1:8080/{path}", timeout=200) as answer:
        return answer.read().decode()
    return None


def committed_seconds():
    with closing(sqlite3.connect("file:/var/lib/station/journal.sqlite?mode=ro", uri=True)) as journal:
        return journal.execute("SELECT total(size) FROM chunks WHERE series = 'level'").fetchone()[0]


def serve_weather(line, tcp_port, udp_port):
    """Be an anemometer on the guest's loopback, for a minute at most after the station has connected."""

    def talk(server):
        with (
            suppress(OSError),
            server,
            server.accept()[0] as client,
            socket.socket(type=socket.SOCK_DGRAM) as udp,
        ):
            for _ in range(120):
                client.sendall(line.encode())
                udp.sendto(line.encode(), ("127.0.0.1", udp_port))
                time.sleep(0.5)

    threading.Thread(target=talk, args=(socket.create_server(("127.0.0.1", tcp_port)),), daemon=True).start()


def main():
    calls = {call.__name__: call for call in (shell, page, committed_seconds, serve_weather)}
    with Path("/dev/virtio-ports/agent").open("r+b", buffering=0) as port:

        def send(message):
            data = json.dumps(message).encode() + b"\n"
            while data:
                data = data[port.write(data) :]

        send("ready")
        for line in open(port.fileno(), "rb", closefd=False):  # noqa: SIM115 (a buffer over `port`)
            name, arguments = json.loads(line)
            try:
                send({"result": calls[name](*arguments)})
            except Exception as error:
                send({"error": repr(error)})


if __name__ == "__main__":
    main()
