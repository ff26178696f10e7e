"""The source against a real asyncua server: values, stamps, tags and limits."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor

from mainsight_adapters.opcua import session, subscription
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
from tests.opcua_servers import Plant, reading
from tests.serving import STEP, T0, TAGS, eventually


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
