"""The parts of the service's benchmark. Each has a fresh site and a fresh service."""

import asyncio
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from benchmarks.report import Row
from benchmarks.service.answers import intake, latest
from benchmarks.service.clients import live_clients
from benchmarks.service.growth import growth
from benchmarks.service.history import series
from benchmarks.service.rig import Rig
from benchmarks.service.running import Stores, serving

_LIVE_SCANS = 20


class Part(StrEnum):
    INTAKE = "intake"
    LIVE = "live"
    LATEST = "latest"
    SERIES = "series"
    MEMORY = "memory"


@dataclass(frozen=True)
class Load:
    model: str
    series_model: str
    memory_model: str
    readings: int
    clients: int
    requests: int
    days: int
    scans: int


def run_part(part: Part, load: Load, stores: Stores, folder: Path) -> tuple[str, list[Row]]:
    """A table and its title."""
    if part is Part.SERIES:
        row = series(Rig(load.series_model, folder), stores, load.days)
        return f"One element over time ({stores})", [row]
    rig = Rig(load.memory_model if part is Part.MEMORY else load.model, folder)
    with serving(rig, stores) as service:
        match part:
            case Part.INTAKE:
                return f"Readings stored over HTTP ({stores})", [intake(service, load.readings)]
            case Part.LIVE:
                row = asyncio.run(live_clients(service, load.clients, _LIVE_SCANS))
                return f"From posting a scan's readings to its live message ({stores})", [row]
            case Part.LATEST:
                row = latest(service, load.requests)
                return f"The latest estimate while scans compute ({stores})", [row]
            case Part.MEMORY:
                rows = growth(service, load.scans)
                return f"Resident memory at {rig.nodes} nodes ({stores})", rows
