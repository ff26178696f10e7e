"""The persistent session, for JSON. Those readings bear their own stamps, so they may wait."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.telemetry import parse_json
from mainsight_adapters.files.telemetry.tags import Tags
from mainsight_adapters.mqtt.broker import Broker
from mainsight_adapters.mqtt.delivery import Delivery
from mainsight_adapters.mqtt.link import Link, Message
from mainsight_adapters.mqtt.reconnection import Reconnection
from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.sparkplug.topics import is_sparkplug
from mainsight_adapters.mqtt.topics import filters_matching, matches
from mainsight_adapters.mqtt.values import is_json
from mainsight_core.errors import InputError
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.source import Sink

MESSAGE_BYTES = 16 * 2**20

log = logging.getLogger(__name__)


class PersistentSession:
    def __init__(
        self,
        config: SiteConfig,
        broker: Broker,
        client_id: str,
        topic: str,
        rejects: Rejects,
        confirmations: Callable[[Sequence[Reading]], list[Reading]],
    ) -> None:
        """`confirmations` gives what must be stored with a batch, lest it close a scan first."""
        self._confirmations = confirmations
        self._config, self._broker, self._client_id = config, broker, client_id
        self._topic, self._rejects = topic, rejects
        self._site, self._tags = config.site.name, Tags(config.site.sensors)
        self.connection = Reconnection(self._site, "JSON")
        self._delivery = Delivery(self._site)
        self._granted: int | None = None

    @property
    def troubles(self) -> list[str | None]:
        rival = f"the connection keeps being cut: has another client the id {self._client_id!r}?"
        unqueued = "the broker grants only QoS 0, so it keeps nothing while we are away"
        return [
            rival if self.connection.flapping else None,
            unqueued if self._granted == 0 else None,
            self._delivery.trouble,
        ]

    async def run(self, sink: Sink) -> None:
        await self.connection.keep(lambda: self._session(sink))

    async def _session(self, sink: Sink) -> None:
        async with Link(self._broker, self._client_id, persistent=True) as link:
            if self._granted is not None and not link.resumed:
                log.warning(
                    "%s: the MQTT broker has forgotten our session, and what was published "
                    "meanwhile is lost; turn its persistence on",
                    self._site,
                )
            self._granted = await link.subscribe(self._topic, qos=1)
            self.connection.subscribed(link)
            while True:
                await self._take(link, await link.receive(), sink)

    async def _take(self, link: Link, messages: Sequence[Message], sink: Sink) -> None:
        wanted = self._wanted(link, messages)
        readings, refused = await asyncio.to_thread(self._parse, wanted)
        await self._delivery.store(sink, self._confirmations(readings) + readings)
        link.acknowledge(messages)
        for topic, reason in refused:
            self._rejects.add(topic, reason)

    def _wanted(self, link: Link, messages: Sequence[Message]) -> list[Message]:
        """Bare values and Sparkplug are the clean session's, which cannot get stale ones."""
        strays = [m.topic for m in messages if not matches(self._topic, m.topic)]
        for topic in strays:
            self._rejects.add(topic, "it came by the session's subscription to a former topic")
        if strays:
            # MQTT cannot list a session's subscriptions, but the old one is among these.
            link.unsubscribe(filters_matching(strays[0]))
        return [
            m
            for m in messages
            if is_json(m.payload)
            and matches(self._topic, m.topic)
            and not (m.retained or is_sparkplug(m.topic))
        ]

    def _parse(self, messages: Sequence[Message]) -> tuple[list[Reading], list[tuple[str, str]]]:
        """The readings, and each reject's topic and reason."""
        readings: list[Reading] = []
        refused: list[tuple[str, str]] = []
        for message in messages:
            if len(message.payload) > MESSAGE_BYTES:
                refused.append((message.topic, f"it is over {MESSAGE_BYTES >> 20} MiB"))
                continue
            try:
                batch = parse_json(message.payload, self._config, "the message", self._tags)
            except InputError as error:
                refused.append((message.topic, str(error)))
            except Exception as error:  # unacknowledged, it would come back for ever
                refused.append((message.topic, f"it could not be read: {error!r}"))
            else:
                readings += batch.readings
                refused += [(message.topic, reject.reason) for reject in batch.rejects]
        return readings, refused
