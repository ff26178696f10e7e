"""Sparkplug against a real broker."""

import json
import re

import pytest

from tests import sparkplug_bytes as sp
from tests.brokers import Peer
from tests.mqtt_rig import ListSink, as_json, at, running, site
from tests.serving import eventually
from tests.sparkplug_bytes import bd_seq, metric, payload

NODE = "spBv1.0/north/{}/rtu"
QUICK = "[telemetry]\nwait_seconds = 0.5"


def birth(scan, seq=0):
    names = enumerate(("P1", "F1"), 1)
    metrics = [metric(name, 1.0 * n, alias=n, datatype=sp.DOUBLE) for n, name in names]
    return payload(at(scan), seq, bd_seq(3), *metrics)


def test_one_wildcard_takes_all_three_forms_each_once(tmp_path, broker, plant):
    sink = ListSink()
    plant.publish(NODE.format("NBIRTH"), birth(-9), retain=True)
    with running(site(tmp_path, broker.url, "#"), sink) as source:
        plant.publish(NODE.format("NBIRTH"), birth(0))
        plant.publish("spBv1.0/STATE/scada", '{"online": true, "timestamp": 1}')
        plant.publish("works/RUN", "1")
        sink.values(3)
        plant.publish("works/json", as_json(0, 4, "P2"))
        assert sink.values(4) == [("P1", 1), ("F1", 2), ("RUN", 1), ("P2", 4)]
        assert (source.status.rejected, source.status.trouble) == (0, None)


def test_json_that_moves_past_a_scan_comes_after_sparkplugs_confirmations(tmp_path, broker, plant):
    sink = ListSink()
    with running(site(tmp_path, broker.url, "#"), sink):
        plant.publish(NODE.format("NBIRTH"), birth(0))
        sink.values(2)
        plant.publish("works/json", as_json(1, 4, "P2"), as_json(2, 5, "P2"))
        sink.values(4)
    order = [(r.tag, r.time) for r in sink.readings]
    assert order.index(("F1", at(1))) < order.index(("P2", at(2)))


@pytest.mark.parametrize("topic", ["spBv1.0/#", "spBv1.0/north/NDATA/+"])
def test_a_node_is_asked_for_its_birth_confirmed_and_then_missed(tmp_path, broker, topic):
    sink, will = ListSink(), (NODE.format("NDEATH"), payload(None, None, bd_seq(3)))
    with (
        running(site(tmp_path, broker.url, topic, QUICK), sink) as source,
        Peer(broker, listen=NODE.format("NCMD"), will=will) as node,
    ):
        node.publish(NODE.format("NDATA"), payload(at(0), 77, metric(1, 9.0)), qos=0)
        command = node.hear()
        assert sp.nested(1, b"Node Control/Rebirth") in command.payload
        assert command.payload.endswith(sp.whole(4, sp.BOOLEAN) + sp.whole(14, 1))
        assert command.qos == 0
        node.publish(NODE.format("NBIRTH"), birth(0), qos=0)
        node.publish(NODE.format("NDATA"), payload(at(1), 1, metric(1, 5.0)), qos=0)
        assert sink.values(3) == [("P1", 1), ("F1", 2), ("P1", 5)]
        (confirmed,) = eventually(lambda: sink.readings[3:], "the confirmation")
        assert (confirmed.tag, confirmed.time, confirmed.confirmed) == ("F1", at(1), True)
        assert source.status.missing_tags == ("P2", "RUN")
        node.vanish()
        eventually(lambda: len(source.status.missing_tags) == 4, "the death")
    assert re.findall(r"as mainsight\S* \(p\d, c(\d)", broker.log) == ["1"]  # one clean session


def test_a_primary_host_says_when_it_comes_and_goes_and_corrects_a_late_will(tmp_path, broker):
    config = site(tmp_path, broker.url, "spBv1.0/north/#", 'host_id = "ms"')
    with Peer(broker, listen="spBv1.0/STATE/ms") as node:
        with running(config, ListSink()):
            online = json.loads(node.hear().payload)
            node.publish("spBv1.0/STATE/ms", '{"online": false, "timestamp": 1}', retain=True)
            node.hear()
            assert json.loads(node.hear().payload) == online
        assert online["online"] is True
        assert json.loads(node.hear().payload) == online | {"online": False}
    with Peer(broker, listen="spBv1.0/STATE/ms") as newcomer:
        assert json.loads(newcomer.hear().payload)["online"] is False
