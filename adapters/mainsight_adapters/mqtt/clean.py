"""The clean session, for bare values and Sparkplug B, which mean something only while fresh.

At QoS 0 and without a session the broker neither queues nor repeats anything, so whatever comes
here unretained was published just now. The socket is read even while the store is away.
"""

import asyncio
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.mqtt.addresses import Addresses
from mainsight_adapters.mqtt.bare import BareValues
from mainsight_adapters.mqtt.broker import Broker
from mainsight_adapters.mqtt.delivery import Outbox
from mainsight_adapters.mqtt.link import Link, Message
from mainsight_adapters.mqtt.reconnection import Reconnection
from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.settings import MqttSettings
from mainsight_adapters.mqtt.sparkplug.host import Host
from mainsight_adapters.mqtt.sparkplug.state import HostState
from mainsight_adapters.mqtt.sparkplug.topics import is_sparkplug, subscription_for
from mainsight_adapters.mqtt.values import is_json
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.source import Sink

_TICK_S = 0.2


class CleanSession:
    def __init__(
        self,
        config: SiteConfig,
        settings: MqttSettings,
        broker: Broker,
        client_id: str,
        addresses: Addresses,
        rejects: Rejects,
    ) -> None:
        self._settings, self._broker, self._client_id = settings, broker, client_id
        self._rejects = rejects
        self.connection = Reconnection(config.site.name, "bare values and Sparkplug")
        self._outbox = Outbox(config.site.name, rejects)
        self._bare = BareValues(addresses, config.telemetry.decimal)
        self._host = Host(config, settings, addresses, rejects)
        self._link: Link | None = None
        self._state: HostState | None = None

    @property
    def troubles(self) -> list[str | None]:
        contested = self._bare.contested | self._host.contested
        return [self._outbox.delivery.trouble, *list(contested.values())[:3], self._host.trouble]

    @property
    def missing_tags(self) -> set[str]:
        return self._host.missing_tags | set(self._bare.contested)

    def overtaken(self, readings: Sequence[Reading]) -> list[Reading]:
        """Sparkplug's confirmations of the scans that these readings from elsewhere may close."""
        if not (self._link and self._link.up):
            return []
        self._hear(self._link, self._link.take())
        now = datetime.now(UTC)
        stamps = sorted({reading.time for reading in readings})
        return [reading for time in stamps for reading in self._host.overtaken(time, now)]

    async def run(self, sink: Sink) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.connection.keep(self._session))
            tasks.create_task(self._outbox.drain(sink))

    async def _session(self) -> None:
        host_id = self._settings.host_id
        state = HostState(host_id, datetime.now(UTC)) if host_id else None
        will = (state.topic, state.offline, True) if state else None
        # An id of its own, so that a former owner of the site cannot cut this connection.
        client_id = f"{self._client_id}-{secrets.token_hex(3)}"
        async with Link(self._broker, client_id, will=will) as link:
            try:
                await link.subscribe(subscription_for(self._settings.topic), qos=0)
                if state:
                    await link.subscribe(state.topic, qos=0)
                    link.publish(state.topic, state.online, qos=1, retain=True)
                self._link, self._state = link, state
                self.connection.subscribed(link)
                await self._listen(link)
            finally:
                self._link = None
                self._outbox.add(self._host.disconnected())
                if state:  # the broker drops the will of a client that leaves in good order
                    link.publish(state.topic, state.offline, qos=1, retain=True)

    async def _listen(self, link: Link) -> None:
        while True:
            messages = await link.receive(_TICK_S)
            now = datetime.now(UTC)
            self._hear(link, messages)
            if link.up:
                self._outbox.add(self._host.tick(now))
            for topic, payload in self._host.rebirth_requests(now):
                link.publish(topic, payload)
            await asyncio.sleep(0)  # under a flood, `receive` never has to wait

    def _hear(self, link: Link, messages: Sequence[Message]) -> None:
        for message in (m for m in messages if not m.retained):
            if self._state and self._state.is_denied_by(message):
                link.publish(self._state.topic, self._state.online, qos=1, retain=True)
            self._take(message)

    def _take(self, message: Message) -> None:
        try:
            if is_sparkplug(message.topic):
                self._outbox.add(self._host.receive(message))
            elif message.payload and not is_json(message.payload):  # empty clears a retained one
                reading = self._bare.read(message)
                self._outbox.add([*self._host.overtaken(reading.time, message.arrived), reading])
        except ValueError as error:
            self._rejects.add(message.topic, str(error))
