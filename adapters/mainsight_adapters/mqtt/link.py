"""One connection to a broker, from CONNECT until it ends. It is never connected again.

An acknowledgement therefore cannot reach a later connection, where its number may be another
message's.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Self

from mainsight_adapters.mqtt.broker import Broker
from mainsight_adapters.mqtt.network import Message, Network
from mainsight_core.errors import MainsightError

__all__ = ["Link", "LinkError", "Message"]

ANSWER_S = 60


class LinkError(MainsightError):
    """The connection could not be made, or has ended. The message is in an operator's words."""


class Link:
    """Entering connects. `will` is a topic, a payload and whether the broker retains it.

    A link that is not persistent ends if the process was frozen: what waited in its socket
    meanwhile would pass for fresh.

    A persistent one tries MQTT 5 first, in which we say how many messages may be unacknowledged.
    Under 3.1.1 Mosquitto allows 20, and drops the part of a burst that overflows its queue.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        *,
        persistent: bool = False,
        will: tuple[str, bytes, bool] | None = None,
    ) -> None:
        self._broker = broker
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        self._new_network = partial(
            Network, broker, client_id, persistent, will=will, tell=self._tell
        )
        self._tries_mqtt5 = persistent
        self._network = self._new_network(mqtt5=self._tries_mqtt5)
        self._published = 0

    async def __aenter__(self) -> Self:
        try:
            await self._connect()
        except LinkError:
            # Older brokers refuse MQTT 5 in many ways, and some just hang up.
            if not (self._tries_mqtt5 and self._network.reached):
                raise
            self._network = self._new_network(mqtt5=False)
            await self._connect()
        return self

    async def _connect(self) -> None:
        self._network.thread.start()
        try:
            await self._until(lambda: self._network.connected, "the connection")
        except BaseException:
            self._network.close()
            raise

    async def __aexit__(self, *_: object) -> None:
        self._network.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(2):  # for the last acknowledgements to leave
                await self._until(lambda: self._network.over)

    @property
    def resumed(self) -> bool:
        """The broker still had our session."""
        return self._network.resumed

    @property
    def failure(self) -> str | None:
        """Why it has ended; None if it has not."""
        return self._network.failure if self._network.over else None

    @property
    def up(self) -> bool:
        return not (self._network.over or self._network.stalled())

    async def subscribe(self, topic_filter: str, qos: int) -> int:
        """Returns the QoS that the broker granted."""
        self._network.subscribe(topic_filter, qos)
        await self._until(lambda: self._network.granted is not None, "the subscription")
        granted = self._network.granted
        if granted is None or granted.is_failure:
            raise LinkError(
                f"{self._broker} refused the subscription to {topic_filter!r}; "
                "check what this user may read"
            )
        return granted.value

    def unsubscribe(self, filters: list[str]) -> None:
        self._network.order(lambda client: client.unsubscribe(filters))

    def publish(self, topic: str, payload: bytes, qos: int = 0, *, retain: bool = False) -> None:
        self._published += 1
        self._network.order(lambda client: client.publish(topic, payload, qos, retain))

    async def delivered(self) -> None:
        """Wait until all that was published has been sent, and at QoS 1 acknowledged."""
        await self._until(lambda: self._network.delivered >= self._published, "a message")

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._network.order(lambda client: [client.ack(m.number, m.qos) for m in messages])

    def take(self) -> list[Message]:
        """All that has come so far, in order."""
        return self._network.take()

    async def receive(self, wait_s: float | None = None) -> list[Message]:
        """Like `take`, but waits up to `wait_s` for one. Raises LinkError after the last."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._until(lambda: bool(self._network.inbox))
        return self.take()

    async def _until(self, done: Callable[[], bool], answer_to: str | None = None) -> None:
        try:
            async with asyncio.timeout(ANSWER_S if answer_to else None):
                while not done():
                    if self._network.over and not done():
                        raise LinkError(self._network.failure)
                    await self._news.wait()
                    self._news.clear()
        except TimeoutError:
            raise LinkError(f"{self._broker} did not answer {answer_to}") from None

    def _tell(self) -> None:
        with suppress(RuntimeError):  # the event loop has closed
            self._loop.call_soon_threadsafe(self._news.set)
