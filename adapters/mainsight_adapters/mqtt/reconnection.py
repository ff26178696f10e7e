"""Keeps one subscription up, with a new link each time, and knows why it is down."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable

from mainsight_adapters.mqtt.link import Link, LinkError

FIRST_PAUSE_S = 1.0
LONGEST_PAUSE_S = 10.0
_STEADY_S = 30.0
_SUSPICIOUS_DROPS = 3

log = logging.getLogger(__name__)


class Reconnection:
    def __init__(self, site: str, purpose: str) -> None:
        self._site, self._purpose = site, purpose
        self._link: Link | None = None
        self._cause = "not connected yet"
        self._since = 0.0
        self._drops = 0  # connections in a row that were cut soon after they were made

    @property
    def down(self) -> str | None:
        """Why there is no subscription; None if there is one."""
        return self._cause if self._link is None else self._link.failure

    @property
    def flapping(self) -> bool:
        steady = self._link is not None and time.monotonic() - self._since > _STEADY_S
        return self._drops >= _SUSPICIOUS_DROPS and not steady

    def subscribed(self, link: Link) -> None:
        self._link, self._since = link, time.monotonic()
        log.info("%s: MQTT is subscribed for %s", self._site, self._purpose)

    async def keep(self, session: Callable[[], Awaitable[None]]) -> None:
        """Run the session again whenever it ends in a LinkError.

        There is a pause even before the first retry, and only a steady connection shortens it. A
        replica that has lost the site unawares thus learns of it before it takes the session back,
        and two clients with one id take it from each other only slowly.
        """
        pause_s = FIRST_PAUSE_S
        try:
            while True:
                try:
                    await session()
                except LinkError as error:
                    if self._link is None:
                        self._drops = 0
                    elif time.monotonic() - self._since > _STEADY_S:
                        self._drops, pause_s = 0, FIRST_PAUSE_S
                    else:
                        self._drops += 1
                    if self._link is not None or str(error) != self._cause:
                        log.warning("%s: MQTT for %s: %s", self._site, self._purpose, error)
                    self._link, self._cause = None, str(error)
                await asyncio.sleep(pause_s * random.uniform(1, 1.25))
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
        finally:
            self._link, self._cause, self._drops = None, "not running", 0
