"""All the edge nodes that a site hears. It does no I/O, and is told the time."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.mqtt.addresses import Addresses
from mainsight_adapters.mqtt.link import Message
from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.settings import MqttSettings
from mainsight_adapters.mqtt.sparkplug.node import Node
from mainsight_adapters.mqtt.sparkplug.payload import decode
from mainsight_adapters.mqtt.sparkplug.sequence import Received
from mainsight_adapters.mqtt.sparkplug.topics import (
    Topic,
    group_and_node,
    is_sparkplug,
    parse_topic,
)
from mainsight_adapters.mqtt.topics import is_level, matches
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.sensors import Sensor

MOST_NODES = 10_000


class Host:
    def __init__(
        self, config: SiteConfig, settings: MqttSettings, addresses: Addresses, rejects: Rejects
    ) -> None:
        self.contested: dict[str, str] = {}  # the tags that are refused, with the reason
        self._timeline = config.site.timeline
        self._settings, self._addresses, self._rejects = settings, addresses, rejects
        # How long after a scan's time its changes may still be on their way.
        settle_s = min(2, config.telemetry.wait_seconds / 2, self._timeline.step_s / 2)
        self._settle = timedelta(seconds=max(settle_s, 0.2))
        self._nodes: dict[tuple[str, str], Node] = {}
        self._ours: dict[tuple[str, str], Node] = {}  # those that have had a sensor of the site
        self._offered: set[str] = set()
        self._offers: dict[tuple[str, str], dict[str | None, set[str]]] = {}
        # A node that has nothing to report would never be heard, so those that are named are asked.
        named = {group_and_node(settings.topic)} if is_sparkplug(settings.topic) else set()
        for key in named | addresses.nodes():
            if all(map(is_level, key)):
                self._node(key)

    @property
    def missing_tags(self) -> set[str]:
        """Those that have died. If only Sparkplug is heard, also those that no birth has."""
        expected = {tag for node in self._ours.values() for tag in node.known_tags}
        if self._nodes and is_sparkplug(self._settings.topic):
            expected = {sensor.tag for sensor in self._addresses.sensors}
        return (expected - self._offered) | set(self.contested)

    @property
    def trouble(self) -> str | None:
        names = ["/".join(key) for key, node in self._nodes.items() if node.unreadable]
        if not names:
            return None
        remedy = "" if self._settings.rebirth else "; rebirth is off, so restart the node"
        return f"no birth explains the aliases of Sparkplug node {', '.join(names[:3])}{remedy}"

    def receive(self, message: Message) -> list[Reading]:
        """Raises ValueError if the whole message is unreadable."""
        topic = parse_topic(message.topic)
        if topic is None:
            return []
        key = topic.group, topic.node
        try:
            payload = decode(message.payload)
        except ValueError:
            if key in self._nodes:
                self._nodes[key].lost_a_message()
            raise
        received = Received(topic, payload, message.arrived, hash((message.topic, message.payload)))
        readings = self._from(key, self._node(key).receive(received))
        stamps = sorted({r.time for r in readings if not r.confirmed})
        if not topic.kind.endswith("DATA") or any(m.historical for m in payload.metrics):
            stamps = []
        # The others' confirmations go first, for these readings may close the scan.
        return [r for t in stamps for r in self.overtaken(t, message.arrived, but=key)] + readings

    def overtaken(
        self, time: datetime, arrived: datetime, but: tuple[str, str] | None = None
    ) -> list[Reading]:
        """What silent nodes confirm, now that some other sender has got to this time."""
        silent = (node.unchanged for key, node in self._ours.items() if key != but)
        return self._uncontested([r for u in silent if u for r in u.overtaken(time, arrived)])

    def tick(self, now: datetime) -> list[Reading]:
        """Call it only when every message that has arrived has been received."""
        readings = []
        for key, node in self._nodes.items():
            if node.unchanged:
                readings += self._uncontested(node.unchanged.silent_until(now - self._settle))
            elif node.offers:
                readings += self._from(key, node.overdue(now))
        return readings

    def disconnected(self) -> list[Reading]:
        """We may miss changes, deaths and births now, so nothing that we know holds."""
        readings = []
        for key, node in self._nodes.items():
            readings += self._from(key, node.forget())
            node.rebirth.wanted |= key in self._ours
        return readings

    def rebirth_requests(self, now: datetime) -> Iterator[tuple[str, bytes]]:
        """The topics and payloads to publish now."""
        if self._settings.rebirth:
            for (group, name), node in self._nodes.items():
                if payload := node.rebirth.request(now):
                    yield str(Topic(group, "NCMD", name)), payload

    def _node(self, key: tuple[str, str]) -> Node:
        if key not in self._nodes:
            if len(self._nodes) >= MOST_NODES:
                raise ValueError(f"there are over {MOST_NODES} nodes; narrow the topic")
            self._nodes[key] = Node(self._timeline, self._sensor_of, self._rejects)
        return self._nodes[key]

    def _sensor_of(self, topic: Topic, metric: str) -> Sensor | None:
        """We may hear more devices than the site's filter asks for."""
        wanted = any(matches(self._settings.topic, str(t)) for t in (topic, topic.data))
        return self._addresses.of_metric(topic.owner, metric) if wanted else None

    def _from(self, key: tuple[str, str], readings: list[Reading]) -> list[Reading]:
        node = self._nodes[key]
        if node.known_tags and node.offers != self._offers.get(key):
            self._ours[key], self._offers[key] = node, node.offers
            self._survey()
        for reading in readings:
            if reading.tag in self.contested and not reading.confirmed:
                self._rejects.add("/".join(key), self.contested[reading.tag])
        return self._uncontested(readings)

    def _survey(self) -> None:
        owners = defaultdict(list)
        for key, offers in self._offers.items():
            for device, tags in offers.items():
                for tag in tags:
                    owners[tag].append("/".join((*key, device) if device else key))
        self._offered = set(owners)
        self.contested = {
            tag: f"{tag!r} is a metric of both {names[0]} and {names[1]}; give it an address"
            for tag, names in owners.items()
            if len(names) > 1
        }

    def _uncontested(self, readings: list[Reading]) -> list[Reading]:
        return [reading for reading in readings if reading.tag not in self.contested]
