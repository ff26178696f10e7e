"""Waits that must end."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from mainsight_core.history import StoreError

_CANCEL_AGAIN_S = 10.0


@asynccontextmanager
async def store_answers(within_s: float) -> AsyncIterator[None]:
    """A database behind a cut cable neither answers nor refuses."""
    try:
        async with asyncio.timeout(within_s):
            yield
    except TimeoutError:
        raise StoreError(f"the database gave no answer in {within_s:g} s") from None


async def end(*tasks: asyncio.Task[Any]) -> None:
    """Cancel them and wait, again if a library swallows the cancellation."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=_CANCEL_AGAIN_S)
