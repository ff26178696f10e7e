"""JSON over the persistent session, against a real broker."""

import json
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from mainsight_adapters.mqtt import link, network
from tests.brokers import Mosquitto, Peer
from tests.mqtt_rig import ListSink, as_json, at, running, site, trouble_of
from tests.serving import eventually


def numbered(count, start=0):
    return [as_json(n, n) for n in range(start, start + count)]


def numbers(sink):
    return [int(reading.value) for reading in sink.real]


def test_an_object_and_a_list_are_read_with_their_stamps_and_quality(tmp_path, broker, plant):
    sink = ListSink()
    listed = [
        {"tag": "P2", "time": "2024-03-04T01:15:00+01:00", "value": 2},
        {"tag": "F1", "time": "2024-03-04T00:15:00Z", "value": 3, "quality": "bad"},
    ]
    with running(site(tmp_path, broker.url), sink):
        plant.publish("plant/any/where", as_json(0, 1.5), json.dumps(listed))
        assert sink.values(3) == [("P1", 1.5), ("P2", 2), ("F1", 3)]
    assert [(r.time, r.good) for r in sink.real] == [(at(0), True), (at(1), True), (at(1), False)]


def test_what_comes_while_we_are_down_arrives_in_order_and_in_batches(tmp_path, broker, plant):
    config, sink = site(tmp_path, broker.url), ListSink()
    with running(config, sink):
        pass
    plant.publish("plant/a", *numbered(1500))
    broker.restart()
    with running(config, sink):
        sink.values(1500)
    assert numbers(sink) == list(range(1500))
    assert sink.batches < 1500 / 3


def test_a_burst_that_outruns_the_store_is_not_left_to_the_brokers_short_queue(tmp_path):
    sink = ListSink()
    with (
        Mosquitto(tmp_path / "broker", settings=["max_queued_messages 1000"]) as broker,
        Peer(broker) as plant,
    ):
        config = site(tmp_path, broker.url)
        for start in (0, 1500):  # in a new session, and in a resumed one
            with running(config, sink):
                sink.away = True
                plant.publish("plant/a", *numbered(1500, start))
                sink.away = False
                plant.publish("plant/a", as_json(-1, -1 - start))
                eventually(lambda s=start: -1 - s in numbers(sink), "the last reading")
    assert set(numbers(sink)) >= set(range(3000))


@contextmanager
def without_mqtt5(broker, refusal):
    """The URL of a relay to the broker that answers an MQTT 5 CONNECT as an older broker would."""

    def relay(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def serve(client):
        with client, socket.create_connection(("127.0.0.1", broker.port)) as server:
            if b"MQTT\x05" in (hello := client.recv(65536)):
                return client.sendall(refusal)
            server.sendall(hello)
            threading.Thread(target=relay, args=(server, client), daemon=True).start()
            return relay(client, server)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"mqtt://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""])
def test_a_broker_without_mqtt_5_keeps_the_session_too(tmp_path, broker, plant, refusal):
    sink = ListSink()
    with without_mqtt5(broker, refusal) as url:
        config = site(tmp_path, url)
        with running(config, sink):
            pass
        plant.publish("plant/a", as_json(0, 4))
        with running(config, sink):
            assert sink.values(1) == [("P1", 4)]


def test_nothing_is_acknowledged_until_it_is_stored_and_then_all_is(tmp_path, broker, plant):
    config, away, back, later = site(tmp_path, broker.url), ListSink(True), ListSink(), ListSink()
    with running(config, away) as source:
        plant.publish("plant/a", *numbered(50))
        assert trouble_of(source, "the disk is full").subscribed
    with running(config, back) as source:
        back.values(50)
        plant.publish("plant/a", "{broken")
        eventually(lambda: source.status.rejected, "the reject")
    with running(config, later) as source:
        plant.publish("plant/a", as_json(99, 99))
        later.values(1)
        assert source.status.rejected == 0
    assert (numbers(back), numbers(later)) == (list(range(50)), [99])


def test_bad_messages_are_counted_and_neither_block_nor_flood(tmp_path, broker, plant, caplog):
    sink = ListSink()
    bad = [b"{", b"[\xff]", b"[" * 5000, as_json(0, tag="NOPE"), as_json(0, "x"), b"{}"] * 10
    with running(site(tmp_path, broker.url), sink) as source:
        plant.publish("plant/a", *bad, as_json(1, 7))
        assert sink.values(1) == [("P1", 7)]
        eventually(lambda: source.status.rejected == 60, "all the rejects")
    assert caplog.text.count("rejected") == 5
    assert "not valid JSON" in caplog.text
    assert "no tag 'NOPE'" in caplog.text


def test_a_retained_copy_is_no_reading_but_its_original_is(tmp_path, broker, plant):
    config, sink = site(tmp_path, broker.url), ListSink()
    plant.publish("plant/a", as_json(0, 0), retain=True)
    with running(config, sink):
        plant.publish("plant/a", as_json(1, 1), retain=True)
        sink.values(1)
    plant.publish("plant/a", as_json(2, 2), retain=True)
    with running(config, sink):
        plant.publish("plant/a", as_json(3, 3))
        eventually(lambda: 3 in numbers(sink), "the last reading")
    assert numbers(sink) in ([1, 2, 3], [1, 1, 2, 3])  # we may have left before acknowledging


def test_with_the_store_away_memory_is_bounded_whatever_the_broker_allows(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "INBOX_BYTES", 20_000)
    sizes, receive = [], link.Link.receive

    async def measured(self, wait_s=None):
        messages = await receive(self, wait_s)
        sizes.extend([len(messages)] * (wait_s is None))
        return messages

    monkeypatch.setattr(link.Link, "receive", measured)
    sink = ListSink(away=True)
    with (
        Mosquitto(tmp_path / "broker", settings=["max_inflight_messages 0"]) as broker,
        Peer(broker) as plant,
        running(site(tmp_path, broker.url), sink),
    ):
        plant.publish("plant/a", *numbered(1000))
        refusals = sink.refusals
        eventually(lambda: sink.refusals > refusals + 1, "more attempts")
        sink.away = False
        sink.values(1000)
    assert numbers(sink) == list(range(1000))
    assert max(sizes) <= 20_000 / 500


def test_it_resubscribes_to_a_broker_that_forgot_it_and_says_so(tmp_path, broker, caplog):
    sink = ListSink()
    with running(site(tmp_path, broker.url), sink) as source:
        broker.stop()
        assert not trouble_of(source, "cannot connect to mqtt://127.0.0.1").subscribed
        broker.forget()
        eventually(lambda: source.status.subscribed, "the subscription")
        with Peer(broker) as plant:
            plant.publish("plant/a", as_json(0, 4))
        assert sink.values(1) == [("P1", 4)]
        assert source.status.trouble is None
    assert "forgotten our session" in caplog.text


def test_a_former_topic_is_dropped_from_the_session_and_the_queue_is_kept(tmp_path, broker, plant):
    sink = ListSink()
    with running(site(tmp_path, broker.url, "plant/+/#"), sink):
        pass
    plant.publish("plant/test/a", as_json(0, 0))
    plant.publish("plant/real/a", as_json(1, 1))
    with running(site(tmp_path, broker.url, "plant/real/#"), sink) as source:
        plant.publish("plant/real/a", as_json(2, 2))
        sink.values(2)
        # This one's acknowledgement leaves after the unsubscription, and frees the way for more.
        plant.publish("plant/real/a", *numbered(30, start=3))
        sink.values(32)
        plant.publish("plant/test/b", as_json(50, 50))
        plant.publish("plant/real/a", as_json(33, 33))
        sink.values(33)
        assert source.status.rejected == 1
    assert numbers(sink) == list(range(1, 34))


def test_two_owners_of_one_session_lose_nothing_and_are_told(tmp_path, broker, plant):
    config, first, second = site(tmp_path, broker.url), ListSink(), ListSink()
    with running(config, first) as former:
        with running(config, second, subscribed=False):
            for n in range(0, 300, 30):
                plant.publish("plant/a", *numbered(30, start=n))
            trouble_of(former, "another client the id 'mainsight-small'")
        eventually(lambda: len({*numbers(first), *numbers(second)}) == 300, "every reading")


def test_a_source_can_run_again(tmp_path, broker, plant):
    config, sink = site(tmp_path, broker.url), ListSink()
    with running(config, sink) as source:
        pass
    assert not source.status.subscribed
    plant.publish("plant/a", as_json(0, 1))
    with running(config, sink, source=source):
        sink.values(1)
        plant.publish("plant/F1", "2")
        assert sink.values(2) == [("P1", 1), ("F1", 2)]


def test_a_broker_that_will_not_queue_is_reported(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", settings=["max_qos 0"]) as broker,
        running(site(tmp_path, broker.url), ListSink()) as source,
    ):
        assert "only QoS 0" in source.status.trouble
