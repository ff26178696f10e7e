"""The source against a real asyncua server, while the link, the store or the plant fails."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription

from mainsight_adapters.opcua import connection, history, session, source, subscription
from tests.adapters.opcua.closing_model import closed_scans
from tests.adapters.opcua.script import (
    CODES,
    MOVING,
    assert_whole,
    held,
    play,
    says,
    wait_for,
)
from tests.opcua_servers import Cable, Kept, Plant, opcua_site, reading
from tests.serving import STEP, T0, TAGS, eventually


def test_nothing_is_dropped_while_the_store_is_away_though_the_link_goes_too(host, site):
    plant = Plant(host, TAGS)
    with Cable(host) as cable, reading(site(plant, url=cable.url)) as (opcua, sink):
        play(plant, range(1))
        wait_for(sink, 0)
        sink.away = True
        play(plant, range(1, 301))
        plant.write(301, {"P12": None}, CODES.BadSensorFailure)  # shows that all has come
        says(opcua, "BadSensorFailure")
        says(opcua, "the disk is full")
        cable.cut()
        eventually(lambda: not opcua.status.subscribed, "the loss")
        sink.away = False
        wait_for(sink, 299)
        assert closed_scans(sink.batches, TAGS).items() >= {n: held(n) for n in range(300)}.items()


def test_what_comes_while_the_store_is_away_from_the_start_outlasts_the_link(host, site):
    plant, sink = Plant(host, TAGS), Kept()
    sink.away = True
    play(plant, range(1))
    with Cable(host) as cable, reading(site(plant, url=cable.url), sink) as (opcua, _):
        play(plant, range(1, 5))
        plant.write(5, {"P12": None}, CODES.BadSensorFailure)
        says(opcua, "BadSensorFailure")
        cable.cut()
        eventually(lambda: not opcua.status.subscribed, "the loss")
        play(plant, range(6, 8))
        sink.away, cable.whole = False, True
        wait_for(sink, 7)
        closed = closed_scans(sink.batches, TAGS)
        assert all(closed[n][tag] == held(n)[tag] for n in range(5) for tag in MOVING)


def test_when_memory_is_full_the_rest_comes_from_history(host, site, monkeypatch):
    for module in (session, source):
        monkeypatch.setattr(module, "MOST_WAITING", 20)
    plant = Plant(host, TAGS, history=True)
    with reading(site(plant)) as (opcua, sink):
        play(plant, range(1))
        wait_for(sink, 0)
        sink.away = True
        play(plant, range(1, 10))
        says(opcua, "no more readings fit in memory")
        play(plant, range(10, 30))
        sink.away = False
        assert_whole(sink, 30)


@pytest.mark.parametrize(("page", "servers_page"), [(7, 10_000), (500, 4)])
def test_each_cut_is_made_good_from_history_ahead_of_the_live_values(
    host, site, monkeypatch, page, servers_page
):
    monkeypatch.setattr(history, "PAGE", page)
    storage = host.server.iserver.history_manager.storage
    monkeypatch.setattr(storage, "max_history_data_response_size", servers_page)
    plant = Plant(host, TAGS, history=True)
    with Cable(host) as cable, reading(site(plant, url=cable.url)) as (opcua, sink):
        for start in (0, 60):
            play(plant, range(start, start + 8))
            wait_for(sink, start + 3)
            cable.cut()
            eventually(lambda: not opcua.status.subscribed, "the loss")
            play(plant, range(start + 8, start + 42))
            cable.whole = True
            eventually(lambda: opcua.status.subscribed, "the new subscription")
            play(plant, range(start + 42, start + 60))
        assert_whole(sink, 120)


def test_a_history_of_changes_only_still_fills_a_gap_for_rewritten_constants(host, site):
    plant = Plant(host, TAGS)
    nodes = [host.server.get_node(plant.node(tag)) for tag in TAGS]
    host.run(host.server.historize_node_data_change(nodes, period=None))

    def rewrite(scans):
        for n in scans:
            plant.write(n, held(n))

    with reading(site(plant)) as (_, sink):
        rewrite(range(3))
        wait_for(sink, 2)
    rewrite(range(3, 13))
    eventually(lambda: len(host.run(nodes[3].read_raw_history())) == 14, "the recorder")
    with reading(site(plant), sink):
        assert_whole(sink, 13)


def test_what_overflowed_the_servers_queue_is_made_good_from_history(host, site):
    plant = Plant(host, TAGS, history=True)
    with reading(site(plant)) as (_, sink):
        plant.write(0, held(0))
        wait_for(sink, 0)
        for n in (1, 2):
            dropped = ua.DataValue(held(n)["P12"], SourceTimestamp=T0 + n * STEP)
            storage = host.server.iserver.history_manager.storage
            host.run(storage.save_node_value(plant.node("P12"), dropped))
        plant.write(3, {"P12": held(3)["P12"]}, status=0x0480)
        wait_for(sink, 3, count=6)
        assert [sink.scan(n, confirmed=False) for n in (1, 2, 3)] == [
            {"P12": held(n)["P12"]} for n in (1, 2, 3)
        ]


@pytest.mark.parametrize("recorded", [True, False])
def test_a_tag_that_has_reported_since_the_servers_start_holds_no_placeholder(host, site, recorded):
    plant = Plant(host, TAGS, history=recorded)

    def write(n):
        plant.write(datetime.now(UTC), held(n))

    def stored(n):
        eventually(lambda: ("P12", held(n)["P12"]) in values(), f"reading {n}")

    def values():
        return [(r.tag, r.value) for r in sink.real]

    with reading(site(plant)) as (_, sink):
        write(0)
        stored(0)
    write(1)
    with reading(site(plant), sink):
        write(2)
        stored(2)
    assert {value for tag, value in values() if tag == "P12"} == {100, 101, 102}


def test_a_new_owner_goes_on_from_what_is_stored(host, site):
    plant = Plant(host, TAGS, history=True)
    play(plant, range(8))
    with reading(site(plant)) as (_, sink):
        assert_whole(sink, 8)
    play(plant, range(8, 23))
    with reading(site(plant), sink):
        assert_whole(sink, 23)


@pytest.mark.parametrize(
    "refusal", [None, CODES.BadServiceUnsupported, CODES.BadResourceUnavailable]
)
def test_with_no_history_a_gap_stays_empty_and_is_reported(
    host, site, monkeypatch, caplog, refusal
):
    async def refuse(*_):
        raise ServiceError(refusal)

    if refusal:
        monkeypatch.setattr(InternalSession, "history_read", refuse)
    monkeypatch.setattr(source, "_LAST_RETRY_S", 0.05)
    plant = Plant(host, TAGS)
    with Cable(host) as cable, reading(site(plant, url=cable.url), subscribed=False) as running:
        opcua, sink = running
        play(plant, range(1))
        wait_for(sink, 0)
        cable.cut()
        eventually(lambda: not opcua.status.subscribed, "the loss")
        play(plant, range(1, 6))
        cable.whole = True
        wait_for(sink, 5)
        assert closed_scans(sink.batches, TAGS) == {0: held(0), 5: held(5)}
        eventually(lambda: "may be lost" in caplog.text, "the warning")


def test_a_message_that_is_lost_on_the_way_is_made_good_from_history(host, site, monkeypatch):
    pop, lost = InternalSubscription._pop_publish_result, []

    def lossy(self):
        result = pop(self)
        if result.NotificationMessage.NotificationData and not lost:
            lost.append(result)
            return pop(self)
        return result

    plant = Plant(host, TAGS, history=True)
    with reading(site(plant)) as (_, sink):
        play(plant, range(1))
        wait_for(sink, 0)
        monkeypatch.setattr(InternalSubscription, "_pop_publish_result", lossy)
        play(plant, range(1, 7))
        eventually(lambda: lost, "the loss")
        play(plant, range(7, 9))
        assert_whole(sink, 9)


def test_a_link_that_goes_silent_in_mid_scan_is_noticed_and_confirms_nothing(
    host, tmp_path, monkeypatch
):
    for module in (connection, subscription):
        monkeypatch.setattr(module, "PATIENCE_S", 2)
    monkeypatch.setattr(subscription, "_KEEP_ALIVE_COUNT", 1)
    plant = Plant(host, TAGS, history=True)
    with Cable(host) as cable:
        path = opcua_site(tmp_path, cable.url, plant.uri, "settle_seconds = 2")
        with reading(path) as (opcua, sink):
            play(plant, range(1))
            plant.write(1, {"P12": held(1)["P12"]})
            wait_for(sink, 1, count=1)
            cable.frozen = True
            plant.write(1, {tag: held(1)[tag] for tag in MOVING[1:]})
            play(plant, range(2, 8))
            eventually(lambda: not opcua.status.subscribed, "the loss")
            cable.frozen = False
            assert_whole(sink, 8)


def test_without_its_heartbeat_an_unchanged_value_is_not_trusted(host, site):
    plant = Plant(host, [*TAGS, "beat"])
    settings = f'heartbeat = "nsu={plant.uri};s=beat"\nheartbeat_seconds = 1'
    with reading(site(plant, settings)) as (opcua, sink):
        says(opcua, "no heartbeat")
        play(plant, range(3))
        wait_for(sink, 2, count=4)
        assert sink.scan(1, confirmed=True) == {}
        beats = iter(range(1, 10**6))
        play(plant, range(3, 4))

        def beat():
            plant.write(None, {"beat": float(next(beats))})
            return sink.scan(3) == held(3)

        eventually(beat, "a confirmation")
