"""A server's history of one tag, a page at a time.

Each page is a request of its own, from just after the last. Servers keep few continuation points,
and some give none when a page is full, so a point is followed only past an empty page.
"""

from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from asyncua import ua

from mainsight_adapters.opcua.connection import Connection
from mainsight_adapters.opcua.samples import Sample

PAGE = 500
_LONG_AGO = datetime(1970, 1, 2, tzinfo=UTC)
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
)


async def pages(
    connection: Connection, tag: str, node: ua.NodeId, start: datetime, end: datetime
) -> AsyncIterator[list[Sample]]:
    """The samples from `start` to `end`, both included. Every one has a stamp."""
    while start <= end:
        values = await _page(connection, node, start, end + _TICK, PAGE)
        samples = (connection.sample(tag, value) for value in values)
        page = [sample for sample in samples if sample.stamp and start <= sample.stamp <= end]
        if not page:
            return
        yield page
        start = (page[-1].stamp or end) + _TICK


async def last_before(
    connection: Connection, tag: str, node: ua.NodeId, time: datetime
) -> Sample | None:
    for value in await _page(connection, node, time, _LONG_AGO, 1):  # so it is read backwards
        sample = connection.sample(tag, value)
        if sample.stamp and sample.stamp <= time:
            return sample
    return None


async def _page(
    connection: Connection, node: ua.NodeId, start: datetime, end: datetime, size: int
) -> list[ua.DataValue]:
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=start,
        EndTime=end,
        NumValuesPerNode=size,
        ReturnBounds=False,  # a bound is a value that the server makes up
    )
    point = None
    while True:
        try:
            result = await connection.history(
                details, ua.HistoryReadValueId(node, ContinuationPoint=point)
            )
            if result.StatusCode.is_bad():
                result.StatusCode.check()
        except ua.UaStatusCodeError as error:
            if error.code in _PASSING:
                raise
            return []
        values: list[ua.DataValue] = getattr(result.HistoryData, "DataValues", None) or []
        point = result.ContinuationPoint
        if values and point:
            rest = ua.HistoryReadValueId(node, ContinuationPoint=point)
            with suppress(ua.UaStatusCodeError):
                await connection.history(details, rest, release=True)
        if values or not point:
            return values
