"""The devices of a site, real or simulated."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from station.config.settings import Settings
from station.devices.actuators import Switch, switch_for
from station.devices.adsb import AdsbFeed
from station.devices.alsa import AlsaInput
from station.devices.capture import Input
from station.devices.cloud import CloudFeed
from station.devices.feeds import Feed, Observation
from station.devices.sensors import ports_of


@dataclass
class Rig:
    open_input: Callable[[], Input]
    switch: Switch | None = None
    feeds: list[Feed] = field(default_factory=list)
    observations: deque[Observation] = field(default_factory=lambda: deque(maxlen=5000))
    cloud: CloudFeed | None = None
    simulated: bool = False


def real_rig(settings: Settings) -> Rig:
    rig = Rig(lambda: AlsaInput(settings.microphone), switch_for(settings.calibration))
    deliver, cloud = rig.observations.append, settings.weather.cloud
    rig.feeds += ports_of(settings.weather, deliver)
    if cloud.metar_url or cloud.metar_file or cloud.topic:
        rig.cloud = CloudFeed(cloud, deliver)
        rig.feeds.append(rig.cloud)
    if settings.aircraft:
        rig.feeds.append(AdsbFeed(settings.aircraft, deliver))
    return rig
