"""A server's history of one tag, a page at a time.

Each page is a request of its own, from just after the last. Servers keep few continuation points,
and some give none when a page is full, so a point is followed only past an empty page.
"""

from collections.abc import AsyncIterator
from datetime import datetime, timedelta

from asyncua import ua

from mainsight_adapters.opcua.connection import Connection
from mainsight_adapters.opcua.samples import Sample

PAGE = 500
_TICK = timedelta(microseconds=1)
# These may pass, so they end the connection. Any other refusal means that there is no history.
_PASSING = (
    ua.StatusCodes.BadTimeout,
    ua.StatusCodes.BadNoContinuationPoints,
    ua.StatusCodes.BadResourceUnavailable,
    ua.StatusCodes.BadOutOfMemory,
    ua.StatusCodes.BadTcpServerTooBusy,
    ua.StatusCodes.BadServerHalted,
    ua.StatusCodes.BadShutdown,
    ua.StatusCodes.BadSessionClosed,
    ua.StatusCodes.BadSessionIdInvalid,
    ua.StatusCodes.BadCommunicationError,
    ua.StatusCodes.BadDataUnavailable,
)


async def pages(
    connection: Connection, tag: str, node: ua.NodeId, start: datetime, end: datetime
) -> AsyncIterator[list[Sample]]:
    """The samples from `start` to `end`, both included. Every one has a stamp."""
    while start <= end:
        try:
            values = await _page(connection, node, start, end + _TICK)
        except ua.UaStatusCodeError as error:
            if error.code in _PASSING:
                raise
            return
        samples = (connection.sample(tag, value) for value in values)
        page = [sample for sample in samples if sample.stamp and start <= sample.stamp <= end]
        if not page:
            return
        yield page
        start = (page[-1].stamp or end) + _TICK


async def _page(
    connection: Connection, node: ua.NodeId, start: datetime, end: datetime
) -> list[ua.DataValue]:
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=start,
        EndTime=end,
        NumValuesPerNode=PAGE,
        ReturnBounds=False,  # a bound is a value that the server makes up
    )
    point = None
    while True:
        result = await connection.history(
            details, ua.HistoryReadValueId(node, ContinuationPoint=point)
        )
        if result.StatusCode.is_bad():
            result.StatusCode.check()
        values: list[ua.DataValue] = getattr(result.HistoryData, "DataValues", None) or []
        point = result.ContinuationPoint
        if values and point:
            rest = ua.HistoryReadValueId(node, ContinuationPoint=point)
            await connection.history(details, rest, release=True)
        if values or not point:
            return values
