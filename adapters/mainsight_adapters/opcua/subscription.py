"""The changes that a server reports on one connection. Every one is kept until it is taken."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from asyncua import ua

from mainsight_adapters.opcua.addresses import Address
from mainsight_adapters.opcua.connection import PATIENCE_S, Connection
from mainsight_adapters.opcua.errors import LinkError
from mainsight_adapters.opcua.samples import Sample

_PUBLISH_MS = 100
_KEEP_ALIVE_COUNT = 10  # so a quiet server shows every second that it is there
_LIFETIME_COUNT = 3000
_QUEUE_SIZE = 10_000  # at the server, for each tag; left at 0 it would keep one value
_OVERFLOW = 0x0480  # in a status code: the server's queue dropped the value before this one
_LOOK_S = 0.25


class Subscription:
    def __init__(self, connection: Connection, sampling_s: float) -> None:
        self._connection = connection
        self._sampling_s = sampling_s
        self._id = 0
        self._tags: list[str] = []  # by client handle
        self._arriving: list[Sample] = []
        self._inbox: list[Sample] = []
        self._news = asyncio.Event()
        self._counts: Counter[str] = Counter()
        self._messages = 0
        self._sequence: int | None = None
        self._heard_at = time.monotonic()
        self._silence_s = PATIENCE_S
        self._ended: str | None = None
        self.nodes: dict[str, ua.NodeId] = {}  # of the tags that are monitored
        self.refused: dict[str, str] = {}  # the others, and why
        self.latest: dict[str, Sample] = {}

    async def open(self) -> None:
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=_PUBLISH_MS,
            RequestedLifetimeCount=_LIFETIME_COUNT,
            RequestedMaxKeepAliveCount=_KEEP_ALIVE_COUNT,
            PublishingEnabled=True,
        )
        granted = await self._connection.subscribe(wanted, self._hear)
        self._id = granted.SubscriptionId
        keep_alive_s = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        self._silence_s = 2 * keep_alive_s + PATIENCE_S
        self._heard_at = time.monotonic()

    async def add(self, addresses: Mapping[str, Address]) -> dict[str, Sample]:
        """Monitor those that the server has. Returns their first values, which `take` omits."""
        nodes = {}
        for tag, address in addresses.items():
            if (node := self._connection.node_of(address)) is None:
                self.refused[tag] = f"the server has no namespace {address.namespace}"
            else:
                nodes[tag] = node
        # By default a server stays silent when a value is written again with a new stamp.
        every_write = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)
        await self._monitor(nodes, every_write)
        await self._monitor(
            {tag: node for tag, node in nodes.items() if "Filter" in self.refused.get(tag, "")},
            None,
        )
        added = {tag: node for tag, node in nodes.items() if tag in self.nodes}
        await self._until(lambda: all(tag in self.latest for tag in added))
        unheard = {tag: node for tag, node in added.items() if tag not in self.latest}
        for tag, sample in (await self._connection.read(unheard)).items():
            if tag not in self.latest:
                self._note(sample)
        first: dict[str, Sample] = {}
        rest = []
        for sample in self._inbox:
            if sample.tag in added and sample.tag not in first:
                first[sample.tag] = sample
            else:
                rest.append(sample)
        self._inbox = rest
        return first

    async def poll(self) -> None:
        """Read every tag. Returns once `take` has all that the server held at that moment."""
        counts = self._counts.copy()
        polled = await self._connection.read(self.nodes)

        def unreported() -> list[Sample]:
            return [s for tag, s in polled.items() if _is_news(s, self.latest[tag])]

        await self._until(lambda: not unreported())
        for sample in unreported():
            if self._counts[sample.tag] == counts[sample.tag]:
                self._note(sample)

    @property
    def waiting(self) -> int:
        return len(self._inbox)

    def take(self) -> list[Sample]:
        taken, self._inbox = self._inbox, []
        return taken

    async def wait(self) -> None:
        """For a message, but not for long. Raises LinkError if none can come any more."""
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # one that met a reply inside asyncua was swallowed
        self._connection.check()
        if self._ended is not None:
            raise LinkError(self._ended)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOOK_S):
                await self._news.wait()
        self._news.clear()
        if time.monotonic() - self._heard_at > self._silence_s:
            raise LinkError(f"the server has sent nothing for {self._silence_s:.0f} s")

    async def _until(self, done: Callable[[], bool]) -> None:
        """Or until the server has had its chance: one message may be on its way already."""
        enough, sampled = self._messages + 2, time.monotonic() + min(self._sampling_s, 1)
        while not done() and (self._messages < enough or time.monotonic() < sampled):
            await self.wait()

    async def _monitor(
        self, nodes: Mapping[str, ua.NodeId], trigger: ua.DataChangeFilter | None
    ) -> None:
        self._tags += [tag for tag in nodes if tag not in self._tags]
        items = []
        for tag, node in nodes.items():
            how = ua.MonitoringParameters(
                ClientHandle=self._tags.index(tag),
                SamplingInterval=1000 * self._sampling_s,
                QueueSize=_QUEUE_SIZE,
                DiscardOldest=True,
            )
            if trigger is not None:
                how.Filter = trigger
            what = ua.ReadValueId(node, ua.AttributeIds.Value)
            items.append(ua.MonitoredItemCreateRequest(what, ua.MonitoringMode.Reporting, how))
        for tag, result in zip(nodes, await self._connection.monitor(self._id, items), strict=True):
            if result.StatusCode.is_good():
                self.nodes[tag] = nodes[tag]
                self.refused.pop(tag, None)
            else:
                self.refused[tag] = result.StatusCode.name

    def _hear(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        for data in message.NotificationData or ():
            if isinstance(data, ua.StatusChangeNotification):
                self._ended = f"the server ended the subscription ({data.Status.name})"
        if self._sequence not in (None, message.SequenceNumber):
            self._ended = self._ended or "a message from the server went missing"
        if self._ended is not None:  # a new connection's back-fill takes over from here
            return
        # A keep-alive bears the number of the next message. Numbers wrap round to 1.
        self._sequence = message.SequenceNumber
        if message.NotificationData:
            self._sequence = self._sequence % (2**32 - 1) + 1
        for data in message.NotificationData or ():
            if isinstance(data, ua.DataChangeNotification):
                for item in data.MonitoredItems:
                    self._hear_item(self._tags[item.ClientHandle], item.Value)
        if not result.MoreNotifications:  # else some tags' changes are here, and others' are not
            for sample in self._arriving:
                self._note(sample)
            self._arriving = []
            self._messages += 1
            self._news.set()
        self._heard_at = time.monotonic()

    def _hear_item(self, tag: str, data: ua.DataValue) -> None:
        sample = self._connection.sample(tag, data)
        overflowed = data.StatusCode is not None and data.StatusCode.value & _OVERFLOW == _OVERFLOW
        self._arriving.append(replace(sample, after_gap=overflowed))

    def _note(self, sample: Sample) -> None:
        self._inbox.append(sample)
        self._counts[sample.tag] += 1
        self.latest[sample.tag] = sample


def _is_news(polled: Sample, known: Sample) -> bool:
    if polled.stamp and known.stamp and polled.stamp != known.stamp:
        return polled.stamp > known.stamp or not polled.good
    return not polled.agrees_with(known)
