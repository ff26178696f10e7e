"""Estimates as the API and the live feed send them."""

import asyncio
from collections.abc import Collection
from datetime import datetime

import numpy as np

from mainsight.api.schemas import Column, EstimateMessage, QuantityColumns, column
from mainsight.ports import ScanStore
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import IntArray
from mainsight_core.history import StoredEstimate
from mainsight_core.results import Band, Quantity

_MESSAGES_KEPT = 3
_BAND = ("value", "lower", "upper", "em_limit")


def limit_columns(
    band: Band, size: float, rows: IntArray | slice = slice(None)
) -> dict[str, Column]:
    return {key: column(getattr(band, key)[rows], size) for key in _BAND}


def estimate_message(
    config: SiteConfig, stored: StoredEstimate, elements: Collection[str] = ()
) -> EstimateMessage:
    """With `elements`, only those, and only the quantities that one of them has."""
    estimate, quantities = stored.estimate, {}
    for quantity, band in estimate.quantities.items():
        names, unit = stored.layout.elements[quantity], config.units.of(quantity)
        rows = [i for i, name in enumerate(names) if not elements or name in elements]
        if rows or not elements:
            quantities[quantity] = QuantityColumns(
                unit=unit.name,
                element=[names[i] for i in rows],
                **limit_columns(band, unit.size, np.array(rows, dtype=np.int64)),
            )
    return EstimateMessage(
        type="estimate",
        site=config.site.name,
        time=estimate.time,
        status=estimate.status,
        reasons=list(estimate.reasons),
        quantities=quantities,
    )


class Messages:
    """Whole scans as JSON. The newest are kept, so that many clients cost one encoding."""

    def __init__(self, config: SiteConfig, scans: ScanStore) -> None:
        self._config = config
        self._scans = scans
        self._newest: dict[datetime, str] = {}
        self._encoding = asyncio.Lock()

    async def at(self, time: datetime) -> str | None:
        if time in self._newest:
            return self._newest[time]
        async with self._encoding:
            if time in self._newest:
                return self._newest[time]
            stored = await self._scans.estimate(time, tuple(Quantity))
            if stored is None:
                return None
            self._newest[time] = text = estimate_message(self._config, stored).model_dump_json()
            if len(self._newest) > _MESSAGES_KEPT:
                del self._newest[min(self._newest)]
            return text
