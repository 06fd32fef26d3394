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
from station.devices.sensors import SensorTopic, ports_of, topics_of
from station.devices.tagger import TaggerFeed, model_path_of


@dataclass
class DeviceSet:
    """The microphone, actuator and feeds that a daemon is given."""

    open_input: Callable[[], Input]
    switch: Switch | None = None
    feeds: list[Feed] = field(default_factory=list)
    observations: deque[Observation] = field(default_factory=lambda: deque(maxlen=5000))
    cloud: CloudFeed | None = None
    simulated: bool = False
    sensor_topics: list[SensorTopic] = field(default_factory=list)
    tagger: TaggerFeed | None = None


def real_devices(settings: Settings) -> DeviceSet:
    devices = DeviceSet(lambda: AlsaInput(settings.microphone), switch_for(settings.calibration))
    deliver, cloud = devices.observations.append, settings.weather.cloud
    devices.sensor_topics = topics_of(settings.weather, deliver)
    devices.feeds += [*ports_of(settings.weather, deliver), *devices.sensor_topics]
    if cloud.metar_url or cloud.metar_file or cloud.topic:
        devices.cloud = CloudFeed(cloud, deliver)
        devices.feeds.append(devices.cloud)
    if settings.aircraft:
        devices.feeds.append(AdsbFeed(settings.aircraft, deliver))
    if settings.tagger:
        devices.tagger = TaggerFeed(model_path_of(settings), deliver)
        devices.feeds.append(devices.tagger)
    return devices
