"""paho in a thread of its own, for one connection.

A busy event loop thus delays neither the keep-alive nor the arrival stamps. Other threads read
the public attributes and leave orders; only this one touches paho.
"""

import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, LogLevel, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from mainsight_adapters.mqtt.broker import Broker

KEEPALIVE_S = 15
STALL_S = 10
INBOX_BYTES = 16 * 2**20  # past this the socket is left unread, and the rest waits at the broker
_OVERHEAD_BYTES = 500  # of a message in memory
_TICK = timedelta(microseconds=1)
_WINDOW = 20_000  # unacknowledged messages; of one reading each, they fit in the inbox
_NEVER_EXPIRES = 0xFFFFFFFF


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    arrived: datetime
    retained: bool = False
    qos: int = 0
    number: int = 0


class Network:
    """`tell` is called, from the thread, when there is something new to read here."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        persistent: bool,
        mqtt5: bool,
        will: tuple[str, bytes, bool] | None,
        tell: Callable[[], None],
    ) -> None:
        self.reached = self.connected = self.resumed = self.over = False
        self.failure: str | None = None
        self.granted: ReasonCode | None = None  # the answer to the last subscription
        self.delivered = 0  # of the messages that we published
        self.inbox: deque[Message] = deque()
        self._broker, self._persistent, self._will, self._tell = broker, persistent, will, tell
        self._mqtt5 = mqtt5
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if mqtt5 else not persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if mqtt5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._orders: deque[Callable[[Client], object]] = deque()
        self._bytes_in = self._bytes_taken = 0  # each is written by one thread only
        self._subscribing = self._closing = False
        self._pulse = time.time()
        self._last_arrival = datetime.now(UTC)
        self.thread = threading.Thread(target=self._run, name=client_id, daemon=True)

    def order(self, order: Callable[[Client], object]) -> None:
        self._orders.append(order)
        with suppress(OSError):  # it is ringing already, or the thread has ended
            self._bell_push.send(b"!")

    def subscribe(self, topic_filter: str, qos: int) -> None:
        self.granted, self._subscribing = None, True  # the answer may lie behind a full inbox
        self.order(lambda client: client.subscribe(topic_filter, qos))

    def take(self) -> list[Message]:
        was_full = self._full()
        messages = [self.inbox.popleft() for _ in range(len(self.inbox))]
        self._bytes_taken += sum(map(_size, messages))
        if was_full:
            self.order(lambda _: None)
        return messages

    def close(self) -> None:
        self._closing = True
        self.order(Client.disconnect)

    def _full(self) -> bool:
        return self._bytes_in - self._bytes_taken > INBOX_BYTES

    def stalled(self) -> bool:
        return not self._persistent and abs(time.time() - self._pulse) > STALL_S

    # The rest runs in the thread.

    def _run(self) -> None:
        try:
            self._connect()
            self._pump()
        except ssl.SSLCertVerificationError as error:
            self._fail(f"the certificate of {self._broker} is not trusted: {error.verify_message}")
        except Exception as error:
            verb = "lost" if self.connected else "cannot connect to"
            self._fail(f"{verb} {self._broker}: {error}")
        finally:
            if self.connected:
                self._fail(f"lost the connection to {self._broker}")
            self._fail(f"{self._broker} hung up before the login; check the port and TLS settings")
            for opened in (self._client.socket(), self._bell, self._bell_push):
                if opened is not None:
                    opened.close()
            self.over = True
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
        if self._mqtt5:
            terms = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            terms.ReceiveMaximum = _WINDOW
            terms.SessionExpiryInterval = _NEVER_EXPIRES if self._persistent else 0
            fresh = not self._persistent
            client.connect(
                broker.host, broker.port, KEEPALIVE_S, clean_start=fresh, properties=terms
            )
        else:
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
                if self.stalled():
                    self._fail(f"this process stood still, or its clock moved, by over {STALL_S} s")
                    return
                self._pulse = time.time()
                if any(key.fileobj is self._bell for key, _ in ready):
                    self._bell.recv(4096)
                while self._orders:
                    self._orders.popleft()(client)
                if reading:
                    client.loop_read()
                if client.want_write():
                    client.loop_write()
                client.loop_misc()

    def _on_socket_open(self, _client: Client, _data: None, wire: Any) -> None:
        if self._closing:  # to go on would take the session from whoever has it by now
            raise ConnectionAbortedError("it is no longer wanted")
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reached = True

    def _on_connect(
        self, _client: Client, _data: None, flags: ConnectFlags, reason: ReasonCode, _more: object
    ) -> None:
        if reason.is_failure:
            user = self._broker.username
            who = "without a username" if user is None else f"of {user!r}"
            self._fail(f"{self._broker} refused the login {who}: {str(reason).lower()}")
        else:
            self.resumed, self.connected = flags.session_present, True
            self._tell()

    def _on_subscribe(
        self, _client: Client, _data: None, _number: int, reasons: list[ReasonCode], _more: object
    ) -> None:
        self.granted, self._subscribing = reasons[0], False
        self._tell()

    def _on_publish(self, *_: object) -> None:
        self.delivered += 1
        self._tell()

    def _on_message(self, _client: Client, _data: None, sent: MQTTMessage) -> None:
        now = datetime.now(UTC)
        if self.stalled():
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
        self.inbox.append(message)
        if len(self.inbox) <= 1:
            self._tell()

    def _on_log(self, _client: Client, _data: None, level: int, text: str) -> None:
        """paho has no other way to tell of a TLS alert, such as for a refused certificate."""
        if level == LogLevel.MQTT_LOG_ERR and not self.connected and "SSL" in text:
            self._fail(f"{self._broker} refused the TLS session: {text}")

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause


def _size(message: Message) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
