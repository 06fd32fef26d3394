"""Who may ask the page for what, and how often."""

import hmac
import threading
import time

from bottle import HTTPError, request

from station.config.load import secret
from station.config.web import Web, is_loopback


class TokenBucket:
    """Allows a steady rate of requests, and a burst above it."""

    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._tokens, self._at = float(burst), time.monotonic()
        self._lock = threading.Lock()

    def take(self, tokens: int = 1) -> None:
        """With 0, only checks that one is left."""
        with self._lock:
            now = time.monotonic()
            self._tokens, self._at = min(self._burst, self._tokens + (now - self._at) * self._per_second), now
            if self._tokens < 1:
                raise HTTPError(429, "Too many requests. Try again shortly.", Retry_After="2")
            self._tokens -= tokens


class Access:
    """Checks each request's host, rate and password."""

    def __init__(self, settings: Web) -> None:
        self._settings = settings
        self._password = secret(settings, "password")
        self._requests = TokenBucket(20, 120)
        self._writes = TokenBucket(3, 30)
        self._guesses = TokenBucket(0.5, 10)

    @property
    def has_password(self) -> bool:
        return bool(self._password)

    def admit(self) -> None:
        self._requests.take()
        if request.method not in ("GET", "HEAD"):
            _refuse_other_sites()
            self.demand_password()
            self._writes.take()
        if self._settings.public:
            return
        if self._password:
            self.demand_password()
            return
        # Another site's script could otherwise reach this page through a name that it points at loopback.
        host = request.environ.get("HTTP_HOST", "localhost").lower()
        if not is_loopback(host.partition("]")[0].lstrip("[") if "]" in host else host.partition(":")[0]):
            raise HTTPError(
                403, "Open this page as localhost, or set a password or public = true under [web]."
            )

    def is_signed_in(self) -> bool:
        """Whether the request carries the password. A wrong one is refused, and counts as a guess."""
        if not (self._password and (given := request.auth)):
            return False
        self._guesses.take(0)
        if hmac.compare_digest((given[1] or "").encode(), self._password.encode()):
            return True
        self._guesses.take()
        raise _unauthorised("That is not the password.")

    def may_read_notes(self) -> bool:
        return not self._settings.public or self.is_signed_in()

    def demand_password(self) -> None:
        if not self._password:
            raise HTTPError(403, "This needs a password, and the page has none: set one under [web].")
        if not self.is_signed_in():
            raise _unauthorised("The password is needed, with any user name.")


def _unauthorised(message: str) -> HTTPError:
    if "X-Requested-With" in request.headers:  # the page asks with a form of its own
        return HTTPError(401, message)
    return HTTPError(401, message, WWW_Authenticate='Basic realm="noise-station", charset="UTF-8"')


def _refuse_other_sites() -> None:
    """A browser adds a remembered password to any site's request, but it also says which site is asking."""
    site, origin = request.get_header("Sec-Fetch-Site"), request.get_header("Origin")
    hosts = (request.get_header("Host"), request.get_header("X-Forwarded-Host"))
    if site is not None:
        is_own = site in ("same-origin", "none")
    else:  # browsers leave that header out on plain HTTP; other programs send neither
        is_own = origin is None or origin.partition("://")[2] in hosts
    if not is_own:
        raise HTTPError(403, "Another site may not write to the station.")
