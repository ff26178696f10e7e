"""Deleting a site's old history, a little at a time."""

import asyncio
import logging
from datetime import timedelta

from mainsight.live.trouble import Trouble
from mainsight.ports import Retention
from mainsight.settings import ServiceSettings
from mainsight_core.history import Lease

_EVERY_S = 60.0
_BETWEEN_BATCHES_S = 0.05  # readings and scans get their turn to write
_LONGEST_DAYS = 365_000  # more would reach back before the calendar's start

_log = logging.getLogger(__name__)


async def keep_pruning(retention: Retention, settings: ServiceSettings, lease: Lease) -> None:
    """Until cancelled, or the lease is lost. It returns at once if all is kept."""
    readings, estimates = (
        timedelta(days=min(days, _LONGEST_DAYS)) if days else None
        for days in (settings.keep_readings_days, settings.keep_estimates_days)
    )
    trouble = Trouble("pruning")
    while readings or estimates:
        with trouble.noted():
            while deleted := await retention.prune(readings, estimates, lease):
                _log.debug("pruned %d rows of old history", deleted)
                await asyncio.sleep(_BETWEEN_BATCHES_S)
        await asyncio.sleep(_EVERY_S)
