"""How fast readings are stored, and how soon the latest estimate is served."""

import json
import time
from collections.abc import Sequence

import numpy as np

from benchmarks.report import Row
from benchmarks.service.running import Service
from mainsight_core.errors import MainsightError

_BATCH = 1000
_LONGEST_S = 30
_BACKLOG_SCANS = 1000
_PAUSE_S = 0.01


def latency_cells(seconds: Sequence[float]) -> Row:
    median, high, worst = 1000 * np.percentile(seconds, [50, 95, 100])
    return {
        "Median (ms)": f"{median:,.1f}",
        "95th percentile (ms)": f"{high:,.1f}",
        "Worst (ms)": f"{worst:,.1f}",
    }


def intake(service: Service, count: int) -> Row:
    """One sender, who waits for each answer. The scans of these readings compute meanwhile."""
    rig = service.rig
    readings = rig.readings(range(count // len(rig.readings([0])) + 1))[:count]
    bodies = [json.dumps(readings[i : i + _BATCH]).encode() for i in range(0, count, _BATCH)]
    stored, waits, began = 0, [], time.perf_counter()
    for body in bodies:
        content, seconds = service.fetch("readings", body)
        receipt = json.loads(content)
        stored += receipt["accepted"] + receipt["late"]
        waits.append(seconds)
        if time.perf_counter() - began > _LONGEST_S:
            break
    elapsed, scans = time.perf_counter() - began, service.scans_done()
    # The store itself must know them: sent again, each is a duplicate.
    found = sum(service.post(body)["duplicates"] for body in bodies[: len(waits)])
    if found != stored:
        raise MainsightError(f"{stored:,} readings were acknowledged, but {found:,} are stored")
    return {
        "Readings": f"{stored:,}",
        "In a batch": f"{_BATCH:,}",
        "Scans meanwhile": f"{scans:,}",
        "Readings a second": f"{stored / elapsed:,.0f}",
        **latency_cells(waits),
    }


def latest(service: Service, count: int) -> Row:
    """Whole estimates, while a backlog keeps the worker computing without a break."""
    rig = service.rig
    service.run_scans(range(1))
    service.post(rig.body(range(1, _BACKLOG_SCANS)))
    waits: list[float] = []
    first, began, size = service.scans_done(), time.perf_counter(), 0
    while len(waits) < count and time.perf_counter() - began < _LONGEST_S:
        content, seconds = service.fetch("estimates/latest")
        estimate = json.loads(content)
        if not estimate["quantities"]:
            raise MainsightError(f"the scan at {estimate['time']} failed: {estimate['reasons']}")
        if rig.scan_at(estimate["time"]) == _BACKLOG_SCANS - 1:
            break  # the worker is idle from here on
        waits.append(seconds)
        size = len(content)
        time.sleep(_PAUSE_S)
    if not waits:
        raise MainsightError("the backlog was done before the first request; use a larger model")
    return {
        "Nodes": rig.nodes,
        "Size (kB)": f"{size / 1000:,.0f}",
        "Requests": f"{len(waits):,}",
        "Scans meanwhile": f"{service.scans_done() - first:,}",
        **latency_cells(waits),
    }
