"""Settings for storage and delivery."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from station.config.types import Duration, Name, Section, Text

Days = Annotated[int, Meta(ge=1, le=36_500)]
Megabytes = Annotated[float, Meta(ge=0, le=1e7)]


def _check_url(url: str, schemes: tuple[str, ...], example: str) -> None:
    try:
        parts = urlsplit(url)
        good = (
            parts.scheme in schemes and parts.hostname and parts.hostname.encode("idna") and parts.port != 0
        )
    except ValueError:
        good = False
    if not good:
        # The URL itself is left out of the message, as it may hold a password.
        raise ValueError(f'url must look like "{example}" and start with {" or ".join(schemes)}')


class Retention(Section, frozen=True, kw_only=True):
    """`[retention]`: how long and how much the journal keeps."""

    seconds_days: Days = 180
    aggregates_days: Days = 3650
    max_size_mb: Annotated[float, Meta(gt=0, le=1e7)] = 4000.0
    min_free_mb: Megabytes = 200.0


class Mqtt(Section, frozen=True, kw_only=True):
    """`[mqtt]`: the broker."""

    url: Text
    username: Text | None = None
    password: Text | None = None
    password_file: Text | None = None
    password_env: Name | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    verify: bool = True
    keepalive_s: Annotated[int, Meta(ge=2, le=3600)] = 60
    live_levels: bool = True
    home_assistant: bool = False
    discovery_prefix: Annotated[str, Meta(pattern=r"^[\w/-]{1,100}\Z")] = "homeassistant"

    def __post_init__(self) -> None:
        _check_url(self.url, ("mqtt", "mqtts"), "mqtts://broker.example:8883")
        if (self.ca_file or self.cert_file) and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("url must start with mqtts://, or the certificates would go unused")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class InfluxDb(Section, frozen=True, kw_only=True):
    """`[influxdb]`: the database to which the bridge writes."""

    url: Text
    version: Literal[1, 2, 3] = 1
    database: Name = "noise"
    create_database: bool = True
    username: Text | None = None
    password: Text | None = None
    password_file: Text | None = None
    password_env: Name | None = None
    bucket: Name | None = None
    org: Name | None = None
    token: Text | None = None
    token_file: Text | None = None
    token_env: Name | None = None
    ca_file: Text | None = None
    timeout_s: Annotated[float, Meta(gt=0, le=300)] = 30.0

    def __post_init__(self) -> None:
        _check_url(self.url, ("http", "https"), "http://127.0.0.1:8086")
        if urlsplit(self.url).username:
            raise ValueError("url must not hold a login: use username and password, or token")
        if self.version == 2 and not (self.bucket and self.org):
            raise ValueError("version 2 needs bucket and org")


class BridgeSettings(Section, frozen=True, kw_only=True):
    """`[bridge]`: the bridge's own settings."""

    share: Annotated[str, Meta(pattern=r"^[\w-]{1,64}\Z")] | None = None
    silent_after_s: Duration = 900
    rejected_file: Text | None = None


class Notify(Section, frozen=True, kw_only=True):
    """`[notify]`: who gets the alerts."""

    urls: Annotated[tuple[Text, ...], Meta(max_length=20)] = ()
    urls_file: Text | None = None
    urls_env: Name | None = None
