"""The simulated plant as an MQTT publisher, in the form that the site's own topic asks for."""

import asyncio
import json
import logging
import secrets
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Protocol

from mainsight.simulation.edge_node import EdgeNode
from mainsight.simulation.plant import PlantScan
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.mqtt.addresses import mqtt_sensors
from mainsight_adapters.mqtt.broker import Broker, broker_of
from mainsight_adapters.mqtt.link import Link, LinkError
from mainsight_adapters.mqtt.settings import MqttSettings
from mainsight_adapters.mqtt.sparkplug.topics import is_sparkplug
from mainsight_adapters.mqtt.topics import topic_within
from mainsight_core.errors import Fault, InputError

_PAUSE_S = 1

log = logging.getLogger(__name__)


class _Publisher(Protocol):
    def will(self) -> tuple[str, bytes, bool] | None:
        """That of the next connection."""

    async def begin(self, link: Link) -> None: ...

    def send(self, link: Link, scan: PlantScan) -> None: ...

    def answer(self, link: Link, payload: bytes) -> None:
        """React to a message that it has subscribed to."""


async def publish_plant(
    config: SiteConfig, scans: AsyncIterator[PlantScan], url: str | None = None
) -> None:
    """Publish until the scans end, to `url` or else the site's broker.

    Raises InputError if the first connection fails. After that it waits for the broker to return.
    """
    settings = _settings(config, url)
    broker = broker_of(settings, config.path)
    sensors = mqtt_sensors(config)
    if not sensors:
        raise InputError(Fault("the site has no sensor to publish over MQTT", str(config.path)))
    publisher: _Publisher
    if is_sparkplug(settings.topic):
        publisher = EdgeNode(settings.topic, config.site.name, sensors)
    else:
        publisher = _Json(topic_within(settings.topic, "readings"), {s.tag for s in sensors})
    await _publish(broker, publisher, scans)


def _settings(config: SiteConfig, url: str | None) -> MqttSettings:
    settings = config.mqtt or MqttSettings()
    if url is None:
        return settings
    if url.lower().startswith("mqtt://"):
        settings = replace(settings, ca_file=None, cert_file=None, key_file=None)
    try:
        return replace(settings, url=url)
    except ValueError as error:
        raise InputError(Fault(str(error))) from None


async def _publish(broker: Broker, publisher: _Publisher, scans: AsyncIterator[PlantScan]) -> None:
    # The wait for a scan is a task of its own, since to cancel it would end the iterator.
    coming: asyncio.Future[PlantScan | None] | None = None
    reported: str | None = None
    try:
        while True:
            will = publisher.will()
            try:
                async with Link(broker, f"plant-{secrets.token_hex(6)}", will=will) as link:
                    await publisher.begin(link)
                    coming, reported = coming or asyncio.ensure_future(anext(scans, None)), None
                    try:
                        while scan := await _answering(link, publisher, coming):
                            publisher.send(link, scan)
                            await link.delivered()
                            coming = asyncio.ensure_future(anext(scans, None))
                        return
                    finally:
                        if will:  # the broker drops the will of a client that leaves in good order
                            link.publish(will[0], will[1], qos=1)
            except LinkError as error:
                if coming is None:
                    raise InputError(Fault(str(error))) from None
                if str(error) != reported:
                    log.warning("%s; the plant waits for the broker", reported := str(error))
            await asyncio.sleep(_PAUSE_S)
    finally:
        if coming:
            coming.cancel()


async def _answering(
    link: Link, publisher: _Publisher, coming: "asyncio.Future[PlantScan | None]"
) -> PlantScan | None:
    """The next scan, with commands answered meanwhile."""
    while True:
        done, _ = await asyncio.wait([coming], timeout=0.1)
        for message in await link.receive(0):
            if not message.retained:
                publisher.answer(link, message.payload)
        if done:
            return coming.result()


class _Json:
    """One list a scan, at QoS 1."""

    def __init__(self, topic: str, tags: set[str]) -> None:
        self._topic, self._tags = topic, tags

    def will(self) -> None:
        return None

    async def begin(self, link: Link) -> None:
        """JSON needs no introduction."""

    def answer(self, link: Link, payload: bytes) -> None:
        """It subscribes to nothing."""

    def send(self, link: Link, scan: PlantScan) -> None:
        readings = [
            {"tag": r.tag, "time": r.time.isoformat().replace("+00:00", "Z"), "value": r.value}
            for r in scan.readings
            if r.tag in self._tags
        ]
        link.publish(self._topic, json.dumps(readings).encode(), qos=1)
