"""Serves the page from a fixed number of threads."""

import errno
import logging
import socket
import sys
import threading
from collections.abc import Callable
from typing import Any

from cheroot.wsgi import Server

from station.config.settings import Settings
from station.runtime.workers import Worker
from station.web.access import Access
from station.web.app import Routes

THREADS = 8
log = logging.getLogger(__name__)


def _is_taken(host: str, port: int) -> bool:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        return error.errno == errno.EADDRINUSE
    return False


class WebServer:
    """Serves the page.

    A page that cannot be served is no reason to stop measuring, so the port is tried again.
    """

    def __init__(
        self, settings: Callable[[], Settings], status: Callable[[], dict[str, Any]], any_port: bool
    ) -> None:
        web = settings().web
        assert web is not None
        host, port = web.address
        self._bind = host, 0 if any_port and _is_taken(host, port) else port
        self._app = Routes(settings, status, Access(web)).app
        self.address: str | None = None
        self.problem: str | None = None
        # The meter gives up the interpreter at each of its many small array operations. By default it
        # would wait 5 ms to get it back from a busy request, every time.
        sys.setswitchinterval(0.0005)

    def run(self, worker: Worker) -> None:
        server = Server(self._bind, self._app, THREADS, "noise-station", THREADS, 16, 10, 1, 32, 1)
        server.max_request_header_size = server.max_request_body_size = 16_384
        try:
            server.prepare()
        except OSError as error:
            self.problem = f"The page cannot listen on {self._bind[0]}:{self._bind[1]} ({error})."
            worker.sleep(30)
            return
        host, port = server.bind_addr[:2]
        self.address, self.problem = f"http://{f'[{host}]' if ':' in host else host}:{port}/", None
        log.info("the station's page is at %s", self.address)
        threading.Thread(target=server.serve, name="web", daemon=True).start()
        while worker.running():
            worker.sleep(5)
        server.stop()
