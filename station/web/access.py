"""Who may ask the page for what, and how often."""

import hmac
import threading
import time

from bottle import HTTPError, request

from station.config.load import secret
from station.config.web import Web, is_loopback


class TokenBucket:
    """A token bucket."""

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
        self._requests = TokenBucket(20, 80)
        self._guesses = TokenBucket(0.5, 10)

    @property
    def has_password(self) -> bool:
        return bool(self._password)

    def admit(self) -> None:
        self._requests.take()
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

    def demand_password(self) -> None:
        if not self._password:
            raise HTTPError(403, "Clips need a password: set one under [web].")
        self._guesses.take(0)
        given = request.auth
        if given and hmac.compare_digest((given[1] or "").encode(), self._password.encode()):
            return
        self._guesses.take(1 if given else 0)
        raise HTTPError(
            401,
            "The password is needed, with any user name.",
            WWW_Authenticate='Basic realm="noise-station", charset="UTF-8"',
        )
