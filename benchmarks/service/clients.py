"""Many live clients at once."""

import asyncio
import re
import time
from contextlib import AsyncExitStack
from statistics import median

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from benchmarks.report import Row
from benchmarks.service.running import PATIENCE_S, Service
from mainsight_core.errors import MainsightError

_ESTIMATE = re.compile(r'\{"type":"estimate","site":"[^"]*","time":"([^"]+)","status":"(\w+)"')


async def live_clients(service: Service, clients: int, scans: int) -> Row:
    """Each scan's readings are posted once every client has the scan before."""
    await asyncio.to_thread(service.run_scans, range(1))
    firsts, lasts, received = [], [], 0
    try:
        async with AsyncExitStack() as stack:
            sockets = [await stack.enter_async_context(join(service)) for _ in range(clients)]
            for scan in range(1, scans + 1):
                body, began = service.rig.body([scan]), time.perf_counter()
                async with asyncio.timeout(PATIENCE_S):
                    await asyncio.to_thread(service.post, body)
                    arrivals = await asyncio.gather(*(arrival(service, s, scan) for s in sockets))
                received += len(arrivals)
                firsts.append(min(arrivals) - began)
                lasts.append(max(arrivals) - began)
    except (WebSocketException, TimeoutError) as error:
        raise MainsightError(f"a live client failed after {received} messages: {error!r}") from None
    return {
        "Nodes": service.rig.nodes,
        "Clients": f"{clients:,}",
        "Scans": f"{scans:,}",
        "Messages": f"{received:,}",
        "To the first client, median (ms)": f"{1000 * median(firsts):,.0f}",
        "To the last, median (ms)": f"{1000 * median(lasts):,.0f}",
        "To the last, worst (ms)": f"{1000 * max(lasts):,.0f}",
    }


def join(service: Service) -> connect:
    headers = service.authorization
    return connect(service.live_url, additional_headers=headers, max_size=None, proxy=None)


async def arrival(service: Service, socket: ClientConnection, scan: int) -> float:
    """Only a message's head is parsed, since all the clients share this one process."""
    while not (head := _ESTIMATE.match(await socket.recv(decode=True))):
        pass
    if service.rig.scan_at(head[1]) != scan:
        raise MainsightError(f"a live client got the scan at {head[1]} out of turn")
    if head[2] == "failed":
        raise MainsightError(f"the scan at {head[1]} failed")
    return time.perf_counter()
