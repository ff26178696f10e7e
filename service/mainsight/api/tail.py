"""What is new in one site's store, asked once for all the live clients that have got as far."""

import asyncio
from dataclasses import dataclass
from datetime import datetime

from mainsight.api.served import ServedSite
from mainsight.live.waiting import store_answers
from mainsight_core.history import AlarmChange

_AT_ONCE = 100
_LOOK_EVERY_S = 1.5  # in case the feed's word is lost
_STORE_S = 30.0


@dataclass(frozen=True)
class Place:
    """How far a client has got."""

    scan: datetime | None
    alarm: int  # a cursor in the alarm log


@dataclass(frozen=True)
class News:
    """To be sent in this order, so that a client which has a scan has that scan's alarms too."""

    changes: list[AlarmChange]
    scans: list[datetime]

    @property
    def is_all(self) -> bool:
        return max(len(self.changes), len(self.scans)) < _AT_ONCE


class Tail:
    def __init__(self, served: ServedSite) -> None:
        self._served = served
        self._listener = served.feed.listen(served.config.site.name, "scan", "alarm")
        self._round: asyncio.Task[bool] | None = None
        self._answers: dict[Place, asyncio.Task[News]] = {}

    def round(self) -> asyncio.Task[bool]:
        """Ends when the store may have more. Take it before asking `after`, and never cancel it."""
        if self._round is None or self._round.done():
            self._answers.clear()
            self._round = asyncio.create_task(self._listener.wait(_LOOK_EVERY_S))
        return self._round

    async def after(self, place: Place) -> News:
        if place not in self._answers:
            self._answers[place] = asyncio.create_task(self._look(place))
        return await asyncio.shield(self._answers[place])

    async def _look(self, place: Place) -> News:
        async with store_answers(_STORE_S):
            # Scans first: whatever was committed with them is then among the changes.
            scans = await self._served.scans.times_after(place.scan, _AT_ONCE)
            changes = await self._served.alarms.changes_after(place.alarm, _AT_ONCE)
        return News(changes, scans if len(changes) < _AT_ONCE else [])
