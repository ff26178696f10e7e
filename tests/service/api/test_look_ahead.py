"""The look ahead through a real service."""

import os
import re
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.results import Quantity
from mainsight_core.telemetry.gather import gather
from mainsight_core.telemetry.readings import Reading
from tests.serving import STEP, T0, eventually, has_ended, on_linux, row, serving, stamp, write_site

STOP = {"changes": [{"action": "stop", "element": "9"}], "hours": 6}


def scan(tracker, config, n):
    readings = [Reading(r["tag"], T0 + n * STEP, r["value"]) for r in row(n)]
    return tracker.scan(gather(config.site, T0 + n * STEP, readings))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ahead")


@pytest.fixture(scope="module")
def service(folder):
    env = {"MAINSIGHT_MAX_WHAT_IFS": "1"}
    with serving(folder / "data", write_site(folder), env=env) as service:
        assert service.http.get("/v1/sites/net1/forecast").status_code == 404
        service.post(row(0) + row(1))
        service.scans_through(1)
        yield service


def ask(service, body):
    return service.http.post("/v1/sites/net1/what-if", json=body)


def process_of(service):
    return int(re.findall(r"look ahead's process (\d+) started", service.log)[-1])


def saved_state(folder):
    with closing(sqlite3.connect(folder / "data" / "mainsight.db")) as connection:
        return connection.execute("SELECT state FROM checkpoints").fetchone()[0]


def test_looking_ahead_leaves_the_checkpoint_and_later_scans_bit_for_bit(tmp_path):
    config = load_site(write_site(tmp_path))
    with Tracker(config) as asked, Tracker(config) as left:
        for tracker in (asked, left):
            scan(tracker, config, 0)
        asked.look_ahead(hours=0.5)
        asked.what_if([Change(Action.STOP, "9"), Change(Action.FIRE_FLOW, "22", 0.05)], hours=0.5)
        assert asked.checkpoint() == left.checkpoint()
        heads = [scan(t, config, 1).quantities[Quantity.HEAD].upper for t in (asked, left)]
        np.testing.assert_array_equal(*heads)
        assert asked.checkpoint() == left.checkpoint()


def test_the_forecast_is_the_trackers_in_the_sites_units(service, folder):
    with ThreadPoolExecutor(3) as pool:
        forecast, *others = pool.map(lambda _: service.get("forecast"), range(3))
    assert others == [forecast] * 2
    assert (forecast["time"], forecast["reasons"]) == (stamp(1), [])
    assert [step["ahead_minutes"] for step in forecast["steps"]] == list(range(15, 1441, 15))
    assert list(forecast["steps"][0]["quantities"]) == ["zone_demand", "level", "lowest_pressure"]

    config = load_site(folder / "site.toml")
    with Tracker(config, saved_state(folder)) as tracker:
        level = tracker.look_ahead(hours=0.25).courses[Foreseen.LEVEL].value[0]
    shown = forecast["steps"][0]["quantities"]["level"]
    assert shown["value"] == pytest.approx(level / config.units.head.size)

    steps = service.get("forecast", quantity="pressure")["steps"]
    pressure, lowest = steps[30]["quantities"]["pressure"], forecast["steps"][30]["quantities"]
    at = dict(zip(pressure["element"], pressure["value"], strict=True))
    lowest = lowest["lowest_pressure"]
    assert lowest["value"] == [at[node] for node in lowest["node"]]
    (flow,) = service.get("forecast", quantity="flow", element="9")["steps"][0][
        "quantities"
    ].values()
    assert flow["element"] == ["9"]
    assert 0 < flow["lower"][0] < flow["value"][0] < flow["upper"][0]


def test_a_what_if_gives_the_difference_and_touches_nothing(service, folder):
    before, fire = saved_state(folder), {"action": "fire_flow", "element": 22, "value": 100}
    found = ask(service, {"changes": [*STOP["changes"], fire], "hours": 6}).json()
    old, new, moved = (
        found[part]["steps"][3]["quantities"]["level"]
        for part in ("baseline", "scenario", "difference")
    )
    assert moved["value"][0] == pytest.approx(new["value"][0] - old["value"][0])
    assert moved["upper"][0] < 0
    assert [event["kind"] for event in found["scenario"]["events"]][:2] == ["tank_empty", "cut_off"]
    assert found["worst"]["cut_off"] == found["worst"]["element"]
    assert set(found["worst"]["after"]) == {None}
    assert saved_state(folder) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"action": "close", "element": "1100"}, "unknown element '1100'"),
        ({"action": "stop", "element": "110"}, "change 1: '110' is not a pump"),
        ({"action": "melt", "element": "110"}, "action"),
        ({"action": "close", "element": "110", "minute": 5}, "minute"),
        ({"action": "fire_flow", "element": "22", "value": True}, "value"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(service, change, cause):
    answer = ask(service, {"changes": [change]})
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [("quantity=age", "no forecast of 'age'"), ("quantity=level&element=22", "has no level")],
)
def test_a_bad_query_is_refused_with_its_cause(service, query, cause):
    answer = service.http.get(f"/v1/sites/net1/forecast?{query}")
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]


@on_linux
def test_a_stuck_process_holds_up_no_scan_and_its_death_costs_one_answer(service):
    short = STOP | {"hours": 0.25}
    assert ask(service, short).status_code == 200
    os.kill(pid := process_of(service), signal.SIGSTOP)
    with ThreadPoolExecutor(2) as pool:
        asked = [pool.submit(ask, service, short) for _ in range(2)]
        eventually(lambda: any(a.done() for a in asked), "a refusal")
        service.post(row(2))
        service.scans_through(2)
        os.kill(pid, signal.SIGKILL)
    busy, lost = sorted((a.result() for a in asked), key=lambda answer: answer.status_code)
    assert (busy.status_code, lost.status_code) == (429, 503)
    assert "ended by SIGKILL" in lost.json()["detail"]
    assert has_ended(pid)
    assert ask(service, short).json()["time"] == stamp(2)


def test_without_a_state_to_run_from_zone_demands_are_still_forecast(service, folder):
    service.post(row(3))
    service.scans_through(3)
    with closing(sqlite3.connect(folder / "data" / "mainsight.db")) as connection, connection:
        connection.execute("UPDATE checkpoints SET state = x'504b0304'")
    forecast = service.get("forecast")
    assert [list(step["quantities"]) for step in forecast["steps"]] == [["zone_demand"]] * 2
    assert "cannot be forecast: the saved state is damaged" in forecast["reasons"][-1]
    assert service.http.get("/v1/sites/net1/forecast?quantity=level").status_code == 503
    assert ask(service, STOP).status_code == 503
