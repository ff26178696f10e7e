"""Counts what was no reading, and logs a sample of it."""

import logging
import time

_LINES = 5
_PERIOD_S = 60

log = logging.getLogger(__name__)


class Rejects:
    def __init__(self, site: str) -> None:
        self.count = 0
        self._site = site
        self._period_began = float("-inf")
        self._lines = self._unlogged = 0

    def add(self, topic: str, reason: str, count: int = 1) -> None:
        self.count += count
        if time.monotonic() - self._period_began > _PERIOD_S:
            self._period_began, self._lines = time.monotonic(), 0
        if self._lines == _LINES:
            self._unlogged += count
            return
        more = f" (and {self._unlogged} before it that were not logged)" if self._unlogged else ""
        log.warning("%s: MQTT rejected on %r: %s%s", self._site, topic[:200], reason[:400], more)
        self._lines, self._unlogged = self._lines + 1, 0
