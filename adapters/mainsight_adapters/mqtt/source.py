"""A site's broker as a source of readings."""

import asyncio

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.mqtt.addresses import Addresses
from mainsight_adapters.mqtt.broker import broker_of
from mainsight_adapters.mqtt.clean import CleanSession
from mainsight_adapters.mqtt.persistent import PersistentSession
from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.settings import MqttSettings
from mainsight_adapters.mqtt.sparkplug.topics import is_sparkplug
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.source import Sink, Source, SourceStatus


def mqtt_source(config: SiteConfig) -> Source:
    """Connects to nothing yet. Raises InputError for bad addresses or files, or no password."""
    return _MqttSource(config, config.mqtt or MqttSettings())


class _MqttSource:
    def __init__(self, config: SiteConfig, settings: MqttSettings) -> None:
        faults: list[Fault] = []
        try:
            broker = broker_of(settings, config.path)
        except InputError as error:
            faults += error.faults
        try:
            addresses = Addresses(config)
        except InputError as error:
            faults += error.faults
        if faults:
            raise InputError(*faults)
        client_id = settings.client_id or f"mainsight-{config.site.name}"
        self._rejects = Rejects(config.site.name)
        self._clean = CleanSession(config, settings, broker, client_id, addresses, self._rejects)
        self._sessions: list[PersistentSession | CleanSession] = [self._clean]
        if not is_sparkplug(settings.topic):
            persistent = PersistentSession(
                config, broker, client_id, settings.topic, self._rejects, self._clean.overtaken
            )
            self._sessions.insert(0, persistent)

    @property
    def status(self) -> SourceStatus:
        down = [session.connection.down for session in self._sessions]
        troubles = [*down, *(t for session in self._sessions for t in session.troubles)]
        return SourceStatus(
            name="mqtt",
            subscribed=not any(down),
            trouble="; ".join(dict.fromkeys(filter(None, troubles))) or None,
            missing_tags=tuple(sorted(self._clean.missing_tags)),
            rejected=self._rejects.count,
        )

    async def run(self, sink: Sink) -> None:
        async with asyncio.TaskGroup() as tasks:
            for session in self._sessions:
                tasks.create_task(session.run(sink))
