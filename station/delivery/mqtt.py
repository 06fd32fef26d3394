"""A connection to the broker that mends itself."""

import logging
import secrets
import ssl
import sys
import threading
import time
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from station.config.load import secret
from station.config.services import Mqtt
from station.errors import StationError

# A broker throws a client off when another connects with its client id. That shows as short connections in a row.
_SHORT_CONNECTION_S, _DROPS_OF_A_CONTEST, _CONTEST_OVER_AFTER_S = 10, 3, 1800
_LONGEST_RETRY_S, _LONGEST_CONTESTED_PAUSE_S = 30, 600
Handler = Callable[["Message"], None]
log = logging.getLogger(__name__)


class Message(NamedTuple):
    """One message from the broker."""

    topic: str
    payload: bytes
    retained: bool = False


def topic(station: str, leaf: str) -> str:
    return f"noise/{station}/{leaf}"


class _Client(paho.Client):
    """paho's client, with a network loop that outlives its errors."""

    def rename(self, client_id: str) -> None:
        """For the next connection."""
        self._client_id = client_id.encode()

    def loop_forever(self, *args: Any, **kwargs: Any) -> MQTTErrorCode:
        """The body of paho's network thread, which any exception would otherwise end for good."""
        while True:
            try:
                return super().loop_forever(*args, **kwargs)
            except Exception:
                log.exception("the MQTT thread failed, and connects again")
                time.sleep(1)
                self.connect_async(self.host, self.port, self.keepalive)


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.ca_file:  # Python 3.13 would refuse a home-made authority that 3.11 accepts
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise StationError(f"[mqtt] ca_file, cert_file or key_file cannot be loaded: {error}") from error
    if not settings.verify:
        log.warning("[mqtt] verify is false: anyone on the path can pose as the broker")
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class MqttConnection:
    """A connection to the broker.

    Publishes at QoS 0 and only while connected, so paho never holds a queue of its own.

    What must not be lost is acknowledged end to end, by the bridge.
    """

    def __init__(self, settings: Mqtt, client_id: str, status_topic: str | None = None) -> None:
        url = urlsplit(settings.url)
        self._host = url.hostname or ""
        self._port = url.port or (8883 if url.scheme == "mqtts" else 1883)
        self._keepalive_s = settings.keepalive_s
        self._status_topic = status_topic
        self._filters: list[str] = []
        self._retained: dict[str, bytes] = {status_topic: b"online"} if status_topic else {}
        self.address = f"{self._host}:{self._port}"
        self.problem: str | None = "not connected yet"
        self.connections = 0
        self._client_id = client_id
        self._drops = 0
        self._connected_at = self._dropped_at = -inf

        self._client = client = _Client(CallbackAPIVersion.VERSION2, client_id)
        if username := settings.username or unquote(url.username or ""):
            client.username_pw_set(
                username, secret(settings, "password") or unquote(url.password or "") or None
            )
        if url.scheme == "mqtts":
            client.tls_set_context(_tls_context(settings))
        if status_topic:
            client.will_set(status_topic, b"offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_connect_fail = self._failed_to_connect

    @property
    def connected(self) -> bool:
        return self.problem is None

    @property
    def is_contested(self) -> bool:
        """Whether another client seems to use this one's client id."""
        is_recent = time.monotonic() - self._dropped_at < _CONTEST_OVER_AFTER_S
        return is_recent and self._drops >= _DROPS_OF_A_CONTEST

    def subscribe(self, pattern: str, handler: Handler, share: str | None = None) -> None:
        """Call before `start`. The handler runs on the network thread, so it must be quick."""

        def guarded(_client: object, _data: object, message: paho.MQTTMessage) -> None:
            try:
                handler(Message(message.topic, bytes(message.payload), bool(message.retain)))
            except Exception:
                log.exception("a message on %s could not be handled", pattern)

        self._filters.append(f"$share/{share}/{pattern}" if share else pattern)
        self._client.message_callback_add(pattern, guarded)

    def retain(self, name: str, payload: bytes) -> None:
        """Call before `start`. Sent on every connection, as the broker may have lost its state."""
        self._retained[name] = payload

    def start(self) -> None:
        self._client.connect_async(self._host, self._port, self._keepalive_s)
        self._client.loop_start()

    def publish(self, name: str, payload: bytes) -> bool:
        return self.connected and self._client.publish(name, payload).rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def stop(self) -> None:
        if self.connected and self._status_topic:
            farewell = self._client.publish(self._status_topic, b"offline", qos=1, retain=True)
            if farewell.rc == MQTTErrorCode.MQTT_ERR_SUCCESS:
                farewell.wait_for_publish(2)
        # Without its goodbye the broker takes the connection as lost, and publishes the will too.
        was_connected, has_left = self.connected, threading.Event()
        self._client.on_disconnect = lambda *_: has_left.set()
        self.problem = "stopped"
        self._client.disconnect()
        if was_connected:
            has_left.wait(2)

    def _connected(
        self, client: paho.Client, _data: object, _flags: object, reason: ReasonCode, _: object
    ) -> None:
        if reason.is_failure:
            self._report(f"refused the login: {reason}. Check username and password under [mqtt]")
            return
        if self._filters:
            client.subscribe([(pattern, 0) for pattern in self._filters])
        for name, payload in self._retained.items():
            client.publish(name, payload, retain=True)
        self.connections += 1
        self._connected_at = time.monotonic()
        self.problem = None
        log.info("MQTT broker %s: connected", self.address)

    def _disconnected(
        self, _client: object, _data: object, _flags: object, reason: ReasonCode, _: object
    ) -> None:
        if self.connected:
            self._report(f"connection lost: {reason}")
            if self._client_id and reason != "Keep alive timeout":
                self._count_drop()
        elif self.problem == "not connected yet":
            self._report("it closed the connection. Does it expect TLS or a client certificate?")

    def _failed_to_connect(self, *_: object) -> None:
        self._report(f"cannot connect: {sys.exception()}")
        if self._drops:  # the broker or the link was away, which explains them
            self._drops = 0
            self._client.reconnect_delay_set(1, _LONGEST_RETRY_S)

    def _count_drop(self) -> None:
        """Give way to a rival: first by another client id, and where the login is the id, by longer pauses."""
        now = time.monotonic()
        counts = self.is_contested or now - self._connected_at < _SHORT_CONNECTION_S
        self._drops, self._dropped_at = self._drops + 1 if counts else 0, now
        if self._drops == _DROPS_OF_A_CONTEST:
            self._client.rename(f"{self._client_id}-{secrets.token_hex(4)}")
        pause_s = min(_LONGEST_CONTESTED_PAUSE_S, 8 ** max(0, self._drops - _DROPS_OF_A_CONTEST))
        self._client.reconnect_delay_set(pause_s, max(pause_s, _LONGEST_RETRY_S))

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("MQTT broker %s: %s", self.address, problem)
        self.problem = problem
