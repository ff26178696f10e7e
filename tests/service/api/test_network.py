"""What /network says of a model, in US units, against the figures in the model's own file."""

import asyncio
import json
import threading

import httpx
import pytest

from mainsight.api import network
from mainsight.api.app import create_app
from mainsight.api.served import ServedSite
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings
from tests.village import Rig, model

TOML = """\
[units]
pressure = "psi"
head = "ft"
flow = "gpm"
[alarms]
exempt_nodes = ["D"]
low_chlorine_mg_l = 0.3
zones.east.low_pressure_m = 20
"""
PSI, FEET, GPM = 1.42233, 3.28084, 15.8503


def described(folder, **parts):
    return json.loads(
        network.network_map(Rig(folder, "", model(**parts), TOML).config).model_dump_json()
    )


def by_id(columns, key):
    return dict(zip(columns["id"], columns[key], strict=True))


def test_limits_and_sizes_are_in_the_sites_units(tmp_path):
    found = described(tmp_path, feed="[PUMPS]\nfeed R A HEAD c\n[CURVES]\nc 50 25")
    assert [node for node, is_one in by_id(found["nodes"], "consumer").items() if is_one] == list(
        "BCEFGH"
    )
    assert found["pressure_limits"]["east"] == pytest.approx(
        {"low": 20 * PSI, "high": 120 * PSI}, 1e-4
    )
    assert found["pressure_limits"]["west"]["low"] == pytest.approx(10 * PSI, 1e-4)
    assert found["low_chlorine"] == 0.3
    levels = [by_id(found["tanks"], key)["T"] for key in ("min_level", "max_level")]
    assert levels == pytest.approx([0.5 * FEET, 6 * FEET])
    keys = "diameter", "length", "setting", "setting_unit"
    pipe, pump = ([by_id(found["links"], key)[link] for key in keys] for link in ("ab", "feed"))
    assert pipe == pytest.approx([250, 600 * FEET, None, None])
    assert pump == [None, None, 1, "speed"]


@pytest.mark.parametrize(
    ("valve", "setting", "unit"),
    [("PRV", 30 * PSI, "psi"), ("FCV", 30 * GPM, "gpm"), ("TCV", 30, "")],
)
def test_a_valves_setting_has_the_unit_of_its_kind(tmp_path, valve, setting, unit):
    links = described(tmp_path, x=f"[VALVES]\nX F G 150 {valve} 30")["links"]
    assert by_id(links, "setting")["X"] == pytest.approx(setting, 1e-4)
    assert (by_id(links, "setting_unit")["X"], by_id(links, "length")["X"]) == (unit, None)


@pytest.mark.parametrize(
    ("placed", "layout"), [("ABCDEFGHRT", "model"), ("ABCDEFHRT", "mixed"), ("A", "computed")]
)
def test_every_node_has_its_own_place_on_the_map(tmp_path, placed, layout):
    rows = [f"{node} {k} {k * k}" for k, node in enumerate(placed)]
    found = described(tmp_path, more="\n".join(["[COORDINATES]", *rows]))
    nodes = found["nodes"]
    assert found["layout"] == layout
    assert nodes["x"].count(None) == 10 - len(placed)
    assert len(set(zip(nodes["map_x"], nodes["map_y"], strict=True))) == 10
    assert None not in nodes["map_x"] + nodes["map_y"]
    if layout != "computed":
        assert [by_id(nodes, "map_y")[node] for node in placed] == [
            k * k for k in range(len(placed))
        ]


def test_the_map_is_laid_out_once_and_off_the_event_loop(tmp_path, monkeypatch):
    threads, lay_out = [], network.node_positions

    def watched(given):
        threads.append(threading.current_thread())
        return lay_out(given)

    monkeypatch.setattr(network, "node_positions", watched)
    site = ServedSite(Rig(tmp_path).config, *[None] * 7)
    app = create_app({"village": site}, ServiceSettings(), Metrics())

    async def three_at_once():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            url = "http://localhost/v1/sites/village/network"
            return await asyncio.gather(*(client.get(url) for _ in range(3)))

    answers = asyncio.run(three_at_once()) + asyncio.run(three_at_once())
    assert [answer.json()["layout"] for answer in answers] == ["computed"] * 6
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()
