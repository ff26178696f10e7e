"""The feed within one process."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress

from mainsight_core.history import Topic


class MemoryFeed:
    """Keeps only a count of each topic's words, so a listener that falls behind costs nothing."""

    def __init__(self) -> None:
        self._words: Counter[tuple[str, Topic]] = Counter()
        self._waiting: dict[tuple[str, Topic], set[asyncio.Event]] = defaultdict(set)

    async def publish(self, site: str, topic: Topic) -> None:
        self._words[site, topic] += 1
        for event in self._waiting.get((site, topic), ()):
            event.set()

    def listen(self, site: str, *topics: Topic) -> "MemoryListener":
        return MemoryListener(self, [(site, topic) for topic in topics])


class MemoryListener:
    def __init__(self, feed: MemoryFeed, keys: Sequence[tuple[str, Topic]]) -> None:
        self._feed = feed
        self._keys = keys
        self._heard = self._words()

    async def wait(self, timeout_s: float) -> bool:
        if self._words() == self._heard:
            word = asyncio.Event()
            for key in self._keys:
                self._feed._waiting[key].add(word)
            try:
                with suppress(TimeoutError):
                    async with asyncio.timeout(timeout_s):
                        await word.wait()
            finally:
                for key in self._keys:
                    self._feed._waiting[key].discard(word)
        before, self._heard = self._heard, self._words()
        return self._heard != before

    def _words(self) -> int:
        return sum(self._feed._words[key] for key in self._keys)
