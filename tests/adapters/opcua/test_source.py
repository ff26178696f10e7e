"""The source against a real asyncua server."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.uaprocessor import UaProcessor

from mainsight_adapters.opcua import connection, history, session, source, subscription
from tests.adapters.opcua.closing_model import closed_scans
from tests.opcua_servers import Cable, Kept, Plant, PlantServer, opcua_site, reading
from tests.serving import STEP, T0, TAGS, eventually

QUICK = "settle_seconds = 0.5\n"
MOVING = TAGS[:4]
CODES = ua.StatusCodes


@pytest.fixture(scope="module")
def host():
    with PlantServer() as server:
        yield server


@pytest.fixture
def site(host, tmp_path):
    def write(plant, settings="", url=None, **addresses):
        return opcua_site(tmp_path, url or host.url, plant.uri, QUICK + settings, addresses)

    return write


def held(n):
    """No two tags ever agree. PUMPED changes every fifth scan, and RUNNING never."""
    moving = {tag: 100.0 * k + n for k, tag in enumerate(MOVING, 1)}
    return moving | {"PUMPED": 900.0 + n // 5, "RUNNING": 1.0}


def play(plant, scans):
    """Only what has changed is written."""
    for n in scans:
        plant.write(n, {t: v for t, v in held(n).items() if n == 0 or v != held(n - 1)[t]})


def wait_for(sink, n, count=6):
    eventually(lambda: len(sink.scan(n)) == count, f"scan {n}")


def assert_whole(sink, count):
    wait_for(sink, count - 1)
    assert closed_scans(sink.batches, TAGS) == {n: held(n) for n in range(count)}
    assert max(r.time for r in sink.all) == T0 + (count - 1) * STEP


def says(opcua, words):
    return eventually(lambda: words in (opcua.status.trouble or ""), words)


def test_a_fast_plant_in_the_past_is_read_whole_and_never_written_to(host, site, monkeypatch):
    asked, process = set(), UaProcessor._process_message

    async def noted(self, typeid, *rest):
        asked.add(ua.ObjectIdNames[typeid.Identifier].partition("Request")[0])
        return await process(self, typeid, *rest)

    monkeypatch.setattr(UaProcessor, "_process_message", noted)
    plant = Plant(host, TAGS, history=True)
    with reading(site(plant)) as (opcua, sink):
        play(plant, range(300))
        assert_whole(sink, 300)
        assert sink.scan(298, confirmed=True) == {"PUMPED": 959.0, "RUNNING": 1.0}
        assert (opcua.status.trouble, opcua.status.missing_tags) == (None, ())
    assert {"Read", "Publish", "HistoryRead"} <= asked
    assert asked <= {
        *("GetEndpoints", "CreateSession", "ActivateSession", "CloseSession", "CloseSecureChannel"),
        *("Read", "HistoryRead", "CreateSubscription", "CreateMonitoredItems", "Publish"),
    }


def test_a_constant_that_is_written_again_is_a_reading_each_time(host, site):
    plant = Plant(host, TAGS)
    with reading(site(plant)) as (_, sink):
        for n in range(20):
            plant.write(n, held(0))
        wait_for(sink, 19)
        assert [sink.scan(n, confirmed=False) for n in range(20)] == [held(0)] * 20


def test_a_placeholder_is_never_taken_for_a_value(host, site):
    plant = Plant(host, TAGS, history=True)
    with reading(site(plant)) as (opcua, sink):
        plant.write(0, {tag: held(0)[tag] for tag in TAGS[:5]})
        play(plant, range(1, 4))
        wait_for(sink, 3, count=5)
        assert "RUNNING" not in {r.tag for r in sink.all}
        says(opcua, "RUNNING (its value is stamped")


def test_a_new_site_does_not_start_at_a_constants_last_change(host, site):
    plant = Plant(host, TAGS)
    play(plant, range(43))
    with reading(site(plant)) as (_, sink):
        wait_for(sink, 42)
        assert closed_scans(sink.batches, TAGS) == {42: held(42)}


def test_types_statuses_and_missing_stamps(host, site):
    plant = Plant(host, ["P22", "TANK"])
    first = {
        "RUNNING": True,
        "PUMPED": ua.Variant(-7, ua.VariantType.Int16),
        "P32": "12.5",
        12: ua.Variant(0.25, ua.VariantType.Float),
    }
    for tag, value in first.items():
        host.run(host.server.nodes.objects.add_variable(plant.node(tag), str(tag), value))
    with reading(site(plant, P12=f"nsu={plant.uri};i=12")) as (opcua, sink):
        plant.write(None, {"TANK": 3.0})
        plant.write(0, first | {"P22": 1.0})
        wait_for(sink, 0)
        numbers = {"RUNNING": 1, "PUMPED": -7, "P32": 12.5, "P12": 0.25, "P22": 1}
        assert (sink.scan(0, confirmed=False), sink.scan(0, True)) == (numbers, {"TANK": 3})

        plant.write(1, {"P22": 2.0}, CODES.UncertainLastUsableValue)
        plant.write(1, {12: None}, CODES.BadSensorFailure)
        plant.write(1, {"P32": "I/O Timeout", "RUNNING": False})
        plant.write(2, {"RUNNING": True})
        wait_for(sink, 2, count=3)
        assert sink.scan(1) == {"RUNNING": 0, "PUMPED": -7, "TANK": 3}
        assert {r.tag for r in sink.real if not r.good} == {"P12", "P22", "P32"}
        assert (opcua.status.missing_tags, opcua.status.rejected) == (("P12", "P22", "P32"), 1)
        assert "P12 (BadSensorFailure)" in opcua.status.trouble


def test_a_server_with_no_source_stamps_says_what_to_set_and_that_works(host, site):
    plant, began = Plant(host, TAGS), datetime.now(UTC)
    with reading(site(plant)) as (opcua, sink):
        plant.write(None, held(0))
        says(opcua, 'missing_stamps = "server"')
        assert sink.all == []
    with reading(site(plant, 'missing_stamps = "server"')) as (_, sink):
        plant.write(None, held(1))
        changed = {tag: held(1)[tag] for tag in MOVING}
        eventually(lambda: {r.tag: r.value for r in sink.real} == changed, "the readings")
        assert all(began <= r.time <= datetime.now(UTC) for r in sink.real)


def test_missing_tags_and_namespaces_are_reported_and_retried(host, site, monkeypatch):
    monkeypatch.setattr(session, "RETRY_MISSING_S", 0.1)
    plant = Plant(host, [*MOVING])
    with reading(site(plant, RUNNING="nsu=urn:later;s=RUNNING")) as (opcua, sink):
        assert opcua.status.missing_tags == ("PUMPED", "RUNNING")
        assert "PUMPED (BadNodeIdUnknown)" in opcua.status.trouble
        assert "no namespace urn:later" in opcua.status.trouble
        plant.write(0, dict.fromkeys(MOVING, 1.0))
        wait_for(sink, 0, count=4)
        plant.add("PUMPED")
        later = Plant(host, ["RUNNING"], uri="urn:later")
        eventually(lambda: "PUMPED (Bad" not in (opcua.status.trouble or ""), "the new tag")
        later.write(1, {"RUNNING": 1.0})
        plant.write(1, dict.fromkeys(TAGS[:5], 1.0))
        wait_for(sink, 1)
        assert opcua.status.missing_tags == ()
        assert max(r.time for r in sink.all) == T0 + STEP


@pytest.mark.parametrize("stated", [2, 0])
def test_batches_keep_within_the_servers_limits_stated_or_not(host, site, monkeypatch, stated):
    refused = []

    def limit(service, items):
        unlimited = getattr(InternalSession, service)

        async def limited(self, request):
            if len(getattr(request, items)) > 2:
                refused.append(service)
                raise ServiceError(CODES.BadTooManyOperations)
            return await unlimited(self, request)

        monkeypatch.setattr(InternalSession, service, limited)

    plant = Plant(host, TAGS)
    for node in (11705, 11714):
        host.set(node, ua.Variant(stated, ua.VariantType.UInt32))
    limit("read", "NodesToRead")
    limit("create_monitored_items", "ItemsToCreate")
    with reading(site(plant)) as (_, sink):
        play(plant, range(3))
        assert_whole(sink, 3)
    assert set(refused) == (set() if stated else {"read", "create_monitored_items"})


def test_a_server_that_refuses_the_filter_is_read_for_what_it_does_not_report(
    host, site, monkeypatch
):
    create = InternalSession.create_monitored_items

    async def plain(self, request):
        if isinstance(request.ItemsToCreate[0].RequestedParameters.Filter, ua.DataChangeFilter):
            refusal = ua.StatusCode(CODES.BadMonitoredItemFilterUnsupported)
            return [ua.MonitoredItemCreateResult(refusal) for _ in request.ItemsToCreate]
        return await create(self, request)

    monkeypatch.setattr(InternalSession, "create_monitored_items", plain)
    monkeypatch.setattr(session, "_LONGEST_UNREAD_S", 0.2)
    monkeypatch.setattr(subscription, "_KEEP_ALIVE_COUNT", 1)
    plant = Plant(host, TAGS)
    with reading(site(plant)) as (_, sink):
        for n in range(2):
            plant.write(n, held(0))
            eventually(lambda n=n: sink.scan(n, confirmed=False) == held(0), "the poll")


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
