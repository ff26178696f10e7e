"""Estimates as the API and the live feed send them."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta
from importlib.metadata import version
from time import monotonic

import numpy as np

from mainsight.api.schemas import Column, EstimateMessage, QuantityColumns, column
from mainsight.ports import LiveState, ScanStore
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import IntArray
from mainsight_core.history import StoredEstimate, StoreError
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.results import Band, Quantity

_MESSAGES_KEPT = 3
_BAND = ("value", "lower", "upper", "em_limit")


def limit_columns(
    band: Band, size: float, rows: IntArray | slice = slice(None)
) -> dict[str, Column]:
    return {key: column(getattr(band, key)[rows], size) for key in _BAND}


def estimate_message(
    config: SiteConfig,
    stored: StoredEstimate,
    elements: Collection[str] = (),
    shown: Collection[Quantity] = tuple(Quantity),
) -> EstimateMessage:
    """With `elements`, only those, and only the quantities that one of them has.

    The cut-off nodes are known from the heads, which need not be among those `shown`.
    """
    estimate, quantities = stored.estimate, {}
    for quantity, band in estimate.quantities.items():
        names, unit = stored.layout.elements[quantity], config.units.of(quantity)
        rows = [i for i, name in enumerate(names) if not elements or name in elements]
        if quantity in shown and (rows or not elements):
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
        cut_off=[node for node in _cut_off(stored) if not elements or node in elements],
        closed=_links(stored, LinkState.CLOSED, elements),
        regulating=_links(stored, LinkState.ACTIVE, elements),
    )


def _links(stored: StoredEstimate, state: LinkState, only: Collection[str]) -> list[str] | None:
    if (states := stored.estimate.link_state) is None:
        return None
    names = (stored.layout.elements[Quantity.FLOW][k] for k in np.flatnonzero(states == state))
    return [name for name in names if not only or name in only]


def _cut_off(stored: StoredEstimate) -> list[str]:
    if (heads := stored.estimate.quantities.get(Quantity.HEAD)) is None:
        return []
    return [stored.layout.elements[Quantity.HEAD][i] for i in np.flatnonzero(np.isnan(heads.value))]


async def encoded(
    config: SiteConfig,
    stored: StoredEstimate,
    elements: Collection[str] = (),
    shown: Collection[Quantity] = tuple(Quantity),
) -> str:
    """In a thread, so that other requests are served meanwhile."""
    return await asyncio.to_thread(
        lambda: estimate_message(config, stored, elements, shown).model_dump_json()
    )


class _Shelf:
    def __init__(self) -> None:
        self.texts: dict[datetime, str] = {}
        self.filling = asyncio.Lock()


class Messages:
    """Whole scans as JSON. Many clients cost one encoding, and with Redis so do many replicas."""

    def __init__(self, config: SiteConfig, scans: ScanStore, live: LiveState) -> None:
        self._config = config
        self._scans = scans
        self._live = live
        # Replicas of another release, or with other units, must not take each other's.
        units = ",".join(config.units.of(quantity).name for quantity in config.site.quantities)
        self._part = f"message {version('mainsight')} {units}"
        # Apart, so that those who read history neither evict the present nor queue before it.
        self._present, self._past = _Shelf(), _Shelf()
        self._latest: tuple[datetime, float] | None = None

    async def share(self, time: datetime) -> None:
        """Encode a scan that has just been committed, for every replica."""
        self.standing_for(time)
        with suppress(StoreError):  # whoever wants it will ask the store again
            if text := await self.at(time):
                await self._live.put(self._config.site.name, self._part, time, text.encode())

    def standing_for(self, latest: datetime) -> timedelta:
        """How long this replica has known that scan as the latest."""
        if self._latest is None or latest > self._latest[0]:
            self._latest = latest, monotonic()
        return timedelta(seconds=monotonic() - self._latest[1])

    async def at(self, time: datetime) -> str | None:
        if text := self._kept(time):
            return text
        is_past = any(time < kept for kept in self._present.texts)
        shelf = self._past if is_past else self._present
        async with shelf.filling:
            if text := self._kept(time):
                return text
            if text := await self._fetch(time):
                shelf.texts[time] = text
                if len(shelf.texts) > _MESSAGES_KEPT:
                    del shelf.texts[next(iter(shelf.texts))]
            return text

    def _kept(self, time: datetime) -> str | None:
        return self._present.texts.get(time) or self._past.texts.get(time)

    async def _fetch(self, time: datetime) -> str | None:
        if shared := await self._live.get(self._config.site.name, self._part, time):
            return shared.decode()
        stored = await self._scans.estimate(time, tuple(Quantity))
        return await encoded(self._config, stored) if stored else None
