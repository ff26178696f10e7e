"""The feed between replicas: one Redis channel for each deployment."""

import asyncio
import secrets
from typing import cast, get_args

from redis.asyncio.client import PubSub

from mainsight_adapters.memory.feed import MemoryFeed, MemoryListener
from mainsight_adapters.redis.link import FAILURES, PATIENCE_S, Link
from mainsight_core.history import Topic

_RETRY_S = 0.5
_QUIET_S = 2.0  # after this long with no word, ask whether Redis is still there


class RedisFeed:
    """Listeners in this process hear at once, with or without Redis. `run` carries the rest."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._channel = f"{link.prefix}:feed"
        self._sender = secrets.token_hex(8)
        self._here = MemoryFeed()
        self._unsent: set[str] = set()
        self._something_to_send = asyncio.Event()
        self.tried = asyncio.Event()  # set once the first subscription has worked or failed

    async def publish(self, site: str, topic: Topic) -> None:
        await self._here.publish(site, topic)
        self._unsent.add(f"{self._sender} {topic} {site}")
        self._something_to_send.set()

    def listen(self, site: str, *topics: Topic) -> MemoryListener:
        return self._here.listen(site, *topics)

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send())
            tasks.create_task(self._receive())

    async def _send(self) -> None:
        while True:
            await self._something_to_send.wait()
            self._something_to_send.clear()
            words, self._unsent = self._unsent, set()
            for word in words:
                await self._say(word)

    async def _say(self, word: str) -> None:
        await self._link.attempt(lambda redis: redis.publish(self._channel, word))

    async def _receive(self) -> None:
        while True:
            try:
                async with self._link.client.pubsub() as subscription:
                    async with asyncio.timeout(2 * PATIENCE_S):
                        await subscription.subscribe(self._channel)
                    await self._follow(subscription)
            except FAILURES as error:
                self._link.went_down(error)
            self.tried.set()
            await asyncio.sleep(_RETRY_S)

    async def _follow(self, subscription: PubSub) -> None:
        while True:
            async with asyncio.timeout(_QUIET_S + 3 * PATIENCE_S):
                message = await subscription.get_message(timeout=_QUIET_S)
                if message is None:
                    await subscription.ping()
                while message is None:
                    message = await subscription.get_message(timeout=PATIENCE_S)
            if not self._link.up:
                # The idle connections may be to the server that went away.
                await self._link.client.connection_pool.disconnect(inuse_connections=False)
                self._link.came_up()
            self.tried.set()
            if message["type"] == "message":
                await self._pass_on(message["data"].decode(errors="replace"))

    async def _pass_on(self, word: str) -> None:
        sender, _, rest = word.partition(" ")
        topic, _, site = rest.partition(" ")
        if sender != self._sender and topic in get_args(Topic):
            await self._here.publish(site, cast(Topic, topic))
