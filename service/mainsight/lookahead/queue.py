"""One process that looks ahead for all of a replica's sites, in turn."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from mainsight.lookahead.process import answer_questions
from mainsight.processes.supervision import Supervised
from mainsight_core.errors import MainsightError

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class Unavailable(MainsightError):
    """The look ahead cannot be had just now."""


class Busy(MainsightError):
    """Too many what-ifs are waiting."""


class Queue:
    """The process starts at the first question, and again after it has been lost."""

    def __init__(self, limit_s: float, most_what_ifs: int) -> None:
        title = "the look ahead's process"
        self._process = Supervised(answer_questions, title, "look-ahead", limit_s)
        self._limit_s, self._most, self._what_ifs = limit_s, most_what_ifs, 0
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()

    def begin(self, work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        """Work that outlives its request: an answer left in the pipe would go to the next."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    async def ask(self, request: Callable[[], Awaitable[object]]) -> Any:
        """The request is made when its turn comes, so that it is from the newest scan."""
        async with self._turn:
            made = await request()
            try:
                if not self._process.running:
                    await self._process.start()
                    _log.info("the look ahead's process %s started", self._process.pid)
                answer = await self._process.ask(made, self._limit_s)
            except (MainsightError, OSError) as error:
                _log.warning("the look ahead failed: %s", error)
                raise Unavailable(str(error)) from error
        if isinstance(answer, str):
            raise Unavailable(answer)
        return answer

    @contextmanager
    def room_for_a_what_if(self) -> Iterator[None]:
        """Forecasts need no such limit, since a site has one in hand at most."""
        if self._what_ifs >= self._most:
            raise Busy(f"{self._most} what-ifs are in hand (MAINSIGHT_MAX_WHAT_IFS); try again")
        self._what_ifs += 1
        try:
            yield
        finally:
            self._what_ifs -= 1

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._process.stop()

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # whoever asked may have gone
