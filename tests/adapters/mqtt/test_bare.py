"""A topic per tag, against a real broker."""

import threading
import time
from datetime import UTC, datetime
from types import SimpleNamespace

from mainsight_adapters.mqtt import delivery, network
from tests.mqtt_rig import ListSink, as_json, running, site, trouble_of
from tests.serving import eventually


def test_a_value_is_matched_by_address_or_by_tag_and_stamped_on_arrival(tmp_path, broker, plant):
    sink = ListSink()
    with running(site(tmp_path, broker.url), sink) as source:
        before = datetime.now(UTC)
        for topic, text in [
            ("plant/XP1", "1"),  # ends in the letters of a tag, but not in the tag
            ("plant/P2", "1"),  # P2 has an address, since its tag is not enough
            ("plant/F1", "Off"),  # no reading of a flow, and not a flow of nothing
            ("plant/F1", "1_0"),
            ("plant/F1", b"\xff\x00"),
            ("plant/F1", ""),
            ("plant/zone/P1", " -1.5e1\r\n"),
            ("plant/north/rtu/pressure", '"42.5"'),
            ("plant/RUN", "ON"),
            ("plant/RUN", "false"),
            ("plant/RUN", "2"),
            ("plant/F1", "NaN"),
        ]:
            plant.publish(topic, text)
        assert sink.values(6)[:4] == [("P1", -15), ("P2", 42.5), ("RUN", 1), ("RUN", 0)]
        assert source.status.rejected == 5
    assert [r.good for r in sink.real] == [True] * 4 + [False] * 2
    stamps = [before, *(r.time for r in sink.real), datetime.now(UTC)]
    assert stamps == sorted(stamps)


def test_retained_queued_and_redelivered_values_never_pass_for_fresh(tmp_path, broker, plant):
    config, sink = site(tmp_path, broker.url), ListSink()
    with running(config, ListSink(away=True)) as source:
        plant.publish("plant/a", as_json(0, 5, "F1"))
        trouble_of(source, "the store")
        plant.publish("plant/P1", "1")  # sent to us, and never acknowledged
    plant.publish("plant/P1", *["2"] * 50)  # more than are in flight at once
    plant.publish("plant/P1", "3", retain=True)
    plant.publish("plant/a", as_json(1, 6, "F1"))
    with running(config, sink):
        sink.values(2)
        plant.publish("plant/P1", "4")
        assert sink.values(3) == [("F1", 5), ("F1", 6), ("P1", 4)]


def test_values_keep_their_arrival_through_an_outage_of_the_store_up_to_a_bound(
    tmp_path, broker, plant, monkeypatch
):
    monkeypatch.setattr(delivery, "OUTBOX_READINGS", 40)
    sink = ListSink(away=True)
    with running(site(tmp_path, broker.url), sink) as source:
        plant.publish("plant/P1", "0")
        trouble_of(source, "the store")
        plant.publish("plant/P1", *map(str, range(1, 101)))
        eventually(lambda: source.status.rejected == 60, "the overflow")
        returned, sink.away = datetime.now(UTC), False
        assert [value for _, value in sink.values(41)] == [0, *range(61, 101)]
    assert all(reading.time <= returned for reading in sink.real)


def test_what_waited_in_the_socket_of_a_frozen_process_is_not_fresh(
    tmp_path, broker, plant, monkeypatch, caplog
):
    sink = ListSink()
    with running(site(tmp_path, broker.url), sink) as source:
        calls = iter([0])

        def thawing():
            """The process stands still in its next look at the clock, as a value comes."""
            if threading.current_thread().name.startswith("mainsight-small-") and not next(
                calls, 1
            ):
                plant.publish("plant/P1", "1")
            return time.time() + 3600

        monkeypatch.setattr(network, "time", SimpleNamespace(time=thawing))
        eventually(lambda: "stood still" in caplog.text, "the thaw")
        eventually(lambda: source.status.subscribed, "the subscription")
        plant.publish("plant/P1", "2")
        assert sink.values(1) == [("P1", 2)]


def test_a_tag_may_move_but_two_topics_that_take_turns_are_refused(tmp_path, broker, plant):
    sink = ListSink()
    with running(site(tmp_path, broker.url), sink) as source:
        for n, folder in enumerate(["measured", "setpoint", "measured", "setpoint"]):
            plant.publish(f"plant/{folder}/P1", str(n))
        plant.publish("plant/F1", "9")
        assert sink.values(3) == [("P1", 0), ("P1", 1), ("F1", 9)]
        assert "give it an address" in source.status.trouble
        assert source.status.missing_tags == ("P1",)
