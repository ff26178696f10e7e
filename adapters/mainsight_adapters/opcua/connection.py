"""One connection to a server, and every request that Mainsight makes of one. None writes.

asyncua's own reconnection stays off: it keeps namespace indexes across a restart, and then gives
one tag's value for another's. After any loss, a new connection is made from nothing.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Any, TypeVar

from asyncua import Client, ua

from mainsight_adapters.opcua.addresses import Address
from mainsight_adapters.opcua.errors import LinkError, explain
from mainsight_adapters.opcua.samples import Sample, sample_of, utc_stamp
from mainsight_adapters.opcua.security import Credentials, secure
from mainsight_adapters.opcua.settings import OpcUaSettings, endpoint_url

PATIENCE_S = 10.0  # for any answer; asyncua's 1 s takes a slow link for a dead one
_GOODBYE_S = 2.0
_SESSION_MS = 60_000  # how long a session that we lost takes up one of the server's places
_LARGEST_BATCH = 500
_READ = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
_MONITOR = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
_TOO_MUCH = (
    ua.StatusCodes.BadTooManyOperations,
    ua.StatusCodes.BadRequestTooLarge,
    ua.StatusCodes.BadResponseTooLarge,
    ua.StatusCodes.BadEncodingLimitsExceeded,
)
_Item = TypeVar("_Item")


class Connection:
    def __init__(self, client: Client, *, server_stamps: bool) -> None:
        self._client = client
        self._server_stamps = server_stamps
        self._limits = dict.fromkeys((_READ, _MONITOR), _LARGEST_BATCH)
        self._namespaces: list[str] = []
        self._lost: str | None = None
        self.started: datetime | None = None  # the server's start, by its own clock
        client.connection_lost_callback = self._note_loss

    async def introduce(self) -> None:
        for key in self._limits:
            if isinstance(limit := await self._server_value(key), int) and limit > 0:
                self._limits[key] = min(limit, _LARGEST_BATCH)
        start = await self._server_value(ua.ObjectIds.Server_ServerStatus_StartTime)
        self.started = utc_stamp(start)
        await self.read_namespaces()

    def check(self) -> None:
        if self._lost is not None:
            raise LinkError(f"the connection was lost: {self._lost}")

    async def read_namespaces(self) -> None:
        found = await self._server_value(ua.ObjectIds.Server_NamespaceArray)
        if not isinstance(found, list):
            raise LinkError("the server does not list its namespaces")
        if found[: len(self._namespaces)] != self._namespaces:
            raise LinkError("the server has renumbered its namespaces")
        self._namespaces = found

    def node_of(self, address: Address) -> ua.NodeId | None:
        """None if the server has no such namespace."""
        if address.namespace not in self._namespaces:
            return None
        return ua.NodeId(address.identifier, self._namespaces.index(address.namespace))

    def sample(self, tag: str, data: ua.DataValue) -> Sample:
        return sample_of(tag, data, server_stamps=self._server_stamps)

    async def read(self, nodes: Mapping[str, ua.NodeId]) -> dict[str, Sample]:
        values = await self._in_batches(_READ, list(nodes.values()), self._read)
        return {tag: self.sample(tag, data) for tag, data in zip(nodes, values, strict=True)}

    async def subscribe(
        self, wanted: ua.CreateSubscriptionParameters, hear: Callable[[ua.PublishResult], None]
    ) -> ua.CreateSubscriptionResult:
        """Below asyncua's Subscription, which hides sequence numbers and has a queue that drops."""
        return await self._client.uaclient.create_subscription(wanted, hear)

    async def monitor(
        self, subscription: int, items: Sequence[ua.MonitoredItemCreateRequest]
    ) -> list[ua.MonitoredItemCreateResult]:
        async def ask(batch: list[ua.MonitoredItemCreateRequest]) -> list[Any]:
            both = ua.TimestampsToReturn.Both
            request = ua.CreateMonitoredItemsParameters(subscription, both, batch)
            return list(await self._client.uaclient.create_monitored_items(request) or ())

        return await self._in_batches(_MONITOR, items, ask)

    async def history(
        self,
        details: ua.ReadRawModifiedDetails,
        node: ua.HistoryReadValueId,
        *,
        release: bool = False,
    ) -> ua.HistoryReadResult:
        """One node at a time, since each has a period of its own."""
        stamps = ua.TimestampsToReturn.Both if self._server_stamps else ua.TimestampsToReturn.Source
        request = ua.HistoryReadParameters(details, stamps, release, [node])
        results = await self._client.uaclient.history_read(request)
        return results[0] if results else ua.HistoryReadResult()

    async def _read(self, nodes: list[ua.NodeId]) -> list[ua.DataValue]:
        request = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Both,
            NodesToRead=[ua.ReadValueId(node, ua.AttributeIds.Value) for node in nodes],
        )
        return list(await self._client.uaclient.read(request) or ())

    async def _server_value(self, identifier: int) -> object:
        (data,) = await self._read([ua.NodeId(identifier, 0)])
        return None if data.Value is None else data.Value.Value

    async def _in_batches(
        self, limit: int, items: Sequence[_Item], ask: Callable[[list[_Item]], Awaitable[list[Any]]]
    ) -> list[Any]:
        """A server that refuses a batch within its stated limit, or states none, gets halves."""
        results: list[Any] = []
        while batch := list(items[len(results) : len(results) + self._limits[limit]]):
            try:
                answers = await ask(batch)
            except ua.UaStatusCodeError as error:
                if error.code not in _TOO_MUCH or len(batch) == 1:
                    raise
                self._limits[limit] = len(batch) // 2
                continue
            if len(answers) != len(batch):
                raise LinkError("the server's answer does not match the request")
            results += answers
        return results

    async def _note_loss(self, error: Exception) -> None:
        self._lost = explain(error)


@asynccontextmanager
async def connect(settings: OpcUaSettings, credentials: Credentials) -> AsyncIterator[Connection]:
    client = Client(endpoint_url(settings.url or ""), PATIENCE_S, watchdog_intervall=PATIENCE_S)
    client.name = client.description = "Mainsight"
    client.application_uri = client.product_uri = "urn:mainsight:client"
    client.session_timeout = _SESSION_MS
    connection = Connection(client, server_stamps=settings.missing_stamps == "server")
    try:
        await secure(client, settings, credentials)
        await client.connect()
        await connection.introduce()
        yield connection
    finally:
        # In a task of its own, since asyncua swallows a cancellation while it disconnects.
        goodbye = asyncio.create_task(client.disconnect())
        try:
            await asyncio.wait([goodbye], timeout=_GOODBYE_S)
        finally:
            client.disconnect_socket()
