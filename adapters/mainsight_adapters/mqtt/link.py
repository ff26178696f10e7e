"""One connection to a broker, from CONNECT until it ends. It is never connected again.

An acknowledgement therefore cannot reach a later connection, where its number may be another
message's. paho runs in a thread of its own, so that a busy event loop delays neither the
keep-alive nor the arrival stamps.
"""

import asyncio
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, LogLevel
from paho.mqtt.reasoncodes import ReasonCode

from mainsight_adapters.mqtt.broker import Broker
from mainsight_core.errors import MainsightError

KEEPALIVE_S = 15
ANSWER_S = 60
STALL_S = 10
INBOX_BYTES = 16 * 2**20  # past this the socket is left unread, and the rest waits at the broker
_OVERHEAD_BYTES = 500  # of a message in memory
_TICK = timedelta(microseconds=1)


class LinkError(MainsightError):
    """The connection could not be made, or has ended. The message is in an operator's words."""


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    arrived: datetime
    retained: bool = False
    qos: int = 0
    number: int = 0


class Link:
    """Entering connects. `will` is a topic, a payload and whether the broker retains it.

    A link that is not persistent ends if the process was frozen: what waited in its socket
    meanwhile would pass for fresh.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        *,
        persistent: bool = False,
        will: tuple[str, bytes, bool] | None = None,
    ) -> None:
        self.resumed = False  # the broker still had our session
        self._broker, self._persistent, self._will = broker, persistent, will
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not persistent,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name=client_id, daemon=True)
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._orders: deque[Callable[[], object]] = deque()
        self._inbox: deque[Message] = deque()
        self._bytes_in = self._bytes_taken = 0  # each is written by one thread only
        self._published = self._delivered = 0  # likewise
        self._connected = self._subscribing = self._closing = self._over = False
        self._granted: ReasonCode | None = None
        self._failure: str | None = None
        self._pulse = time.time()
        self._last_arrival = datetime.now(UTC)

    async def __aenter__(self) -> Self:
        self._thread.start()
        try:
            await self._until(lambda: self._connected, "the connection")
        except BaseException:
            self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._close()
        with suppress(LinkError, TimeoutError):
            async with asyncio.timeout(2):  # for the last acknowledgements to leave
                await self._until(lambda: self._over, "the farewell")

    @property
    def failure(self) -> str | None:
        """Why it has ended; None while it is up."""
        return self._failure if self._over else None

    @property
    def current(self) -> bool:
        """It is up, and everything that has reached us has been taken."""
        return not (self._over or self._inbox or self._stalled())

    async def subscribe(self, topic_filter: str, qos: int) -> int:
        """Returns the QoS that the broker granted."""
        self._granted, self._subscribing = None, True  # the answer may lie behind a full inbox
        self._order(lambda: self._client.subscribe(topic_filter, qos))
        await self._until(lambda: self._granted is not None, "the subscription")
        assert self._granted is not None
        if self._granted.is_failure:
            raise LinkError(
                f"{self._broker} refused the subscription to {topic_filter!r}; "
                "check what this user may read"
            )
        return self._granted.value

    def unsubscribe(self, filters: list[str]) -> None:
        self._order(lambda: self._client.unsubscribe(filters))

    def publish(self, topic: str, payload: bytes, qos: int = 0, *, retain: bool = False) -> None:
        self._published += 1
        self._order(lambda: self._client.publish(topic, payload, qos, retain))

    async def delivered(self) -> None:
        """Wait until all that was published has been sent, and at QoS 1 acknowledged."""
        await self._until(lambda: self._delivered >= self._published, "a message")

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._order(lambda: [self._client.ack(m.number, m.qos) for m in messages])

    async def receive(self, wait_s: float | None = None) -> list[Message]:
        """All that has come, in order; none after `wait_s`. Raises LinkError after the last."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._until(lambda: bool(self._inbox))
        was_full = self._full()
        messages = [self._inbox.popleft() for _ in range(len(self._inbox))]
        self._bytes_taken += sum(map(_size, messages))
        if was_full:
            self._order(lambda: None)
        return messages

    async def _until(self, done: Callable[[], bool], answer_to: str | None = None) -> None:
        try:
            async with asyncio.timeout(ANSWER_S if answer_to else None):
                while not done():
                    if self._over and not done():
                        raise LinkError(self._failure)
                    await self._news.wait()
                    self._news.clear()
        except TimeoutError:
            raise LinkError(f"{self._broker} did not answer {answer_to}") from None

    def _order(self, order: Callable[[], object]) -> None:
        self._orders.append(order)
        with suppress(OSError):  # it is ringing already, or the thread has ended
            self._bell_push.send(b"!")

    def _close(self) -> None:
        self._closing = True
        self._order(self._client.disconnect)

    def _full(self) -> bool:
        return self._bytes_in - self._bytes_taken > INBOX_BYTES

    def _stalled(self) -> bool:
        return not self._persistent and abs(time.time() - self._pulse) > STALL_S

    # The rest runs in the link's thread, which alone touches paho.

    def _run(self) -> None:
        try:
            self._connect()
            self._pump()
        except ssl.SSLCertVerificationError as error:
            self._fail(f"the certificate of {self._broker} is not trusted: {error.verify_message}")
        except Exception as error:
            verb = "lost" if self._connected else "cannot connect to"
            self._fail(f"{verb} {self._broker}: {error}")
        finally:
            if self._connected:
                self._fail(f"lost the connection to {self._broker}")
            self._fail(f"{self._broker} hung up before the login; check the port and TLS settings")
            for opened in (self._client.socket(), self._bell, self._bell_push):
                if opened is not None:
                    opened.close()
            self._over = True
            self._tell()

    def _connect(self) -> None:
        client, broker = self._client, self._broker
        client.on_socket_open = self._on_socket_open
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        client.on_log = self._on_log
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if self._will:
            client.will_set(self._will[0], self._will[1], 1, self._will[2])
        client.connect(broker.host, broker.port, KEEPALIVE_S)
        self._pulse = time.time()

    def _pump(self) -> None:
        """paho's own loop can neither pause its reading nor watch a socket numbered over 1023."""
        client = self._client
        with selectors.DefaultSelector() as selector:
            selector.register(self._bell, selectors.EVENT_READ)
            while (wire := client.socket()) is not None:
                reading = self._subscribing or not self._full()
                events = (
                    selectors.EVENT_READ * reading | selectors.EVENT_WRITE * client.want_write()
                )
                buffered = reading and isinstance(wire, ssl.SSLSocket) and wire.pending()
                if events:
                    selector.register(wire, events)
                ready = selector.select(0 if buffered else 1)
                if events:
                    selector.unregister(wire)
                if self._stalled():
                    self._fail(f"this process stood still, or its clock moved, by over {STALL_S} s")
                    return
                self._pulse = time.time()
                if any(key.fileobj is self._bell for key, _ in ready):
                    self._bell.recv(4096)
                while self._orders:
                    self._orders.popleft()()
                if reading:
                    client.loop_read()
                if client.want_write():
                    client.loop_write()
                client.loop_misc()

    def _on_socket_open(self, _client: Client, _data: None, wire: Any) -> None:
        if self._closing:  # to go on would take the session from whoever has it by now
            raise LinkError("it is no longer wanted")
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(
        self, _client: Client, _data: None, flags: ConnectFlags, reason: ReasonCode, _more: object
    ) -> None:
        if reason.is_failure:
            user = self._broker.username
            who = "without a username" if user is None else f"of {user!r}"
            self._fail(f"{self._broker} refused the login {who}: {str(reason).lower()}")
        else:
            self.resumed, self._connected = flags.session_present, True
            self._tell()

    def _on_subscribe(
        self, _client: Client, _data: None, _number: int, reasons: list[ReasonCode], _more: object
    ) -> None:
        self._granted, self._subscribing = reasons[0], False
        self._tell()

    def _on_publish(self, *_: object) -> None:
        self._delivered += 1
        self._tell()

    def _on_message(self, _client: Client, _data: None, sent: MQTTMessage) -> None:
        now = datetime.now(UTC)
        if self._stalled():
            return
        if timedelta(0) <= self._last_arrival - now < timedelta(seconds=1):
            now = self._last_arrival + _TICK  # on a coarse clock the second would be a duplicate
        self._last_arrival = now
        try:
            topic = sent.topic
        except UnicodeDecodeError:
            topic = "\ufffd"
        message = Message(topic, bytes(sent.payload), now, bool(sent.retain), sent.qos, sent.mid)
        self._bytes_in += _size(message)
        self._inbox.append(message)
        if len(self._inbox) <= 1:
            self._tell()

    def _on_log(self, _client: Client, _data: None, level: int, text: str) -> None:
        """paho has no other way to tell of a TLS alert, such as for a refused certificate."""
        if level == LogLevel.MQTT_LOG_ERR and not self._connected and "SSL" in text:
            self._fail(f"{self._broker} refused the TLS session: {text}")

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause

    def _tell(self) -> None:
        with suppress(RuntimeError):  # the event loop has closed
            self._loop.call_soon_threadsafe(self._news.set)


def _size(message: Message) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
