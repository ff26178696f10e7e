"""A silence, as each route tells it."""

import asyncio
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed

from mainsight.api.messages import Messages
from mainsight.api.served import ServedSite
from mainsight.api.staleness import Freshness, why_stale
from mainsight.live.gate import OpenScan
from mainsight.live.health import SiteHealth
from mainsight_adapters.files.site import load_site
from tests.serving import PATIENCE_S, STEP, T0, eventually, row, serving, stamp, write_site


def until(client, **wanted):
    """The messages up to and with the first that has these fields."""
    seen = [json.loads(client.recv(PATIENCE_S))]
    while not wanted.items() <= seen[-1].items():
        seen.append(json.loads(client.recv(PATIENCE_S)))
    return seen


def alarms_in(messages):
    return [message for message in messages if message["type"] == "alarm"]


def test_a_silence_is_an_alarm_everywhere_and_makes_the_estimate_stale(tmp_path):
    sites = (
        write_site(tmp_path / "a", settings="[telemetry]\nsilence_seconds = 3"),
        write_site(tmp_path / "b", "lively"),
    )
    with serving(tmp_path / "data", *sites) as service:
        assert [site["stale"] for site in service.http.get("/v1/sites").json()] == [True, True]
        with service.live(f"?since={stamp(-1)}") as client:
            for name in ("net1", "lively"):
                service.post(row(0), name)
                service.scans_through(0, name)
            eventually(lambda: service.get("estimates/latest").get("stale"), "staleness")
            (standing,) = eventually(lambda: service.get("alarms", active=True), "the alarm")
            heard = until(client, id=standing["id"], change="raised")
            assert standing.items() <= heard[-1].items()
            assert (standing["kind"], standing["cleared"]) == ("no_telemetry", None)

            latest, stored = (
                service.get("estimates/latest"),
                service.get("estimates", time=stamp(0)),
            )
            assert "no reading has come since" in latest.pop("stale_reason")
            assert latest == stored | {"stale": True}
            assert service.get("estimates/latest", quantity="level")["stale"]
            assert service.get("forecast")["stale"]
            quiet, lively = service.http.get("/v1/sites").json()
            assert (quiet["stale"], quiet["owned"], bool(quiet["owner"])) == (True, True, True)
            assert (lively["stale"], service.get("alarms", "lively")) == (False, [])
            assert "stale" not in service.get("estimates/latest", "lively")
            metrics = service.http.get("/metrics").text
            assert 'mainsight_alarms_active{kind="no_telemetry",site="net1"} 1.0' in metrics

            scans = iter(range(1, 1000))

            def cleared():
                service.post(row(next(scans)))
                return {a["id"]: a["cleared"] for a in service.get("alarms")}[standing["id"]]

            eventually(cleared, "the alarm to clear")
            heard += until(client, id=standing["id"], change="cleared")

        with service.live(f"?since={stamp(-1)}") as returning:
            assert alarms_in(until(returning, **heard[-1])) == alarms_in(heard)
        with service.live(f"?cursor={alarms_in(heard)[-2]['cursor']}") as returning:
            assert alarms_in(until(returning, type="alarm")) == [heard[-1]]
        assert service.get("alarms", to=stamp(0)) == []
        for cursor in ("999", "-1", "9" * 30):
            with service.live(f"?cursor={cursor}") as lost, pytest.raises(ConnectionClosed) as end:
                lost.recv(PATIENCE_S)
            assert (end.value.rcvd.code, end.value.rcvd.reason[:7]) == (1008, "cursor:")


@pytest.mark.parametrize(
    ("changes", "minutes", "cause"),
    [
        ({}, 30, None),
        ({"open_scan": OpenScan(T0 + 2 * STEP, None)}, 0, None),
        ({"open_scan": OpenScan(T0 + 3 * STEP, None)}, 0, "readings have moved on"),
        ({"trouble": "the disk is full"}, 0, "held up: the disk is full"),
        ({"owner": None}, 0, "no replica"),
        ({}, 31, "no scan has followed it for 31 minutes"),
    ],
)
def test_an_estimate_is_stale_too_when_readings_come_and_scans_do_not(
    tmp_path, changes, minutes, cause
):
    health = SiteHealth(True, "a", None, None, (), datetime.now(UTC), False, None)
    messages = SimpleNamespace(standing_for=lambda _: timedelta(minutes=minutes))
    served = SimpleNamespace(config=load_site(write_site(tmp_path)), messages=messages)
    said = why_stale(served, replace(health, **changes), T0)
    assert cause in said if cause else said is None


def test_a_remembered_health_never_hides_a_silence_nor_prolongs_one(tmp_path):
    config = load_site(write_site(tmp_path, settings="[telemetry]\nsilence_seconds = 3600"))
    now = datetime.now(UTC)
    well = SiteHealth(True, "a", None, None, (), now, False, None)
    at_the_limit = replace(well, last_received=now - timedelta(hours=1))
    healths = iter([at_the_limit, replace(at_the_limit, silent=True), well])
    messages = Messages(config, None, None)
    served = ServedSite(
        config, None, None, None, None, messages, None, lambda: asyncio.sleep(0, next(healths))
    )
    freshness = Freshness()
    said = [asyncio.run(freshness.why_stale(served, T0)) for _ in range(3)]
    assert [reason is not None for reason in said] == [False, True, False]
