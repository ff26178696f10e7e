"""Whether the service's memory grows as it runs."""

import json
import time

import psutil
from websockets.sync.client import connect

from benchmarks.report import Row
from benchmarks.service.running import PATIENCE_S, Service
from mainsight_core.errors import MainsightError

_SAMPLES = 10
_SCANS_A_POST = 50
_LONGEST_S = 600


def growth(service: Service, scans: int) -> list[Row]:
    """A live client takes every scan, and the latest estimate is fetched after each post."""
    process, began = psutil.Process(service.pid), time.monotonic()
    rows, done, failed = [], 0, 0
    headers = service.authorization
    with connect(service.live_url, additional_headers=headers, max_size=None, proxy=None) as client:
        for sample in range(1, _SAMPLES + 1):
            goal = scans * sample // _SAMPLES
            while done < goal and time.monotonic() - began < _LONGEST_S:
                stop = min(done + _SCANS_A_POST, goal)
                service.post(service.rig.body(range(done, stop)))
                while done < stop:
                    message = json.loads(client.recv(PATIENCE_S))
                    if message["type"] == "estimate":
                        done, failed = done + 1, failed + (message["status"] == "failed")
                service.fetch("estimates/latest")
            rows.append(_sample(process, done, failed, time.monotonic() - began))
            if done < goal:
                break
    return rows


def _sample(process: psutil.Process, done: int, failed: int, seconds: float) -> Row:
    children = process.children(recursive=True)
    if not children:
        raise MainsightError("the service has no worker process")
    worker = max(children, key=lambda child: child.memory_info().rss)
    return {
        "Scans": f"{done:,}",
        "Failed": f"{failed:,}",
        "Seconds": f"{seconds:,.0f}",
        "Service (MB)": f"{process.memory_info().rss / 1e6:,.1f}",
        "Worker (MB)": f"{worker.memory_info().rss / 1e6:,.1f}",
        "Worker's process": str(worker.pid),  # a restart would hide a leak
    }
