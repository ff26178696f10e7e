"""One night in the village, in psi and m3/h, as the API, the files and the summary show it."""

import asyncio
from contextlib import asynccontextmanager
from copy import copy
from dataclasses import replace
from datetime import timedelta

import httpx
import numpy as np
import pytest

from mainsight.api.app import create_app
from mainsight.api.messages import Messages
from mainsight.api.served import ServedSite
from mainsight.monitoring.metrics import Metrics
from mainsight.replay.loop import ScanResult
from mainsight.replay.summary import Summary
from mainsight.settings import ServiceSettings
from mainsight_adapters.files.results import nights, sensors
from mainsight_adapters.memory.live_state import MemoryLiveState
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.history import Layout
from mainsight_core.results import ChiSquare, Estimate, ScanStatus
from tests.stores import Backend
from tests.village import STEP, T0, ZONES, Rig

SENSORS = (
    "=P/1,pressure,E,m,0.1 F,flow,feed,L/s,0.1,1 L,level,T,m,0.02 R,flow,riser,L/s,0.1,1 "
    "C1,pressure,B,m,0.1,0,no C2,pressure,D,m,0.1,0,no"
)
TOML = '[units]\npressure = "psi"\nflow = "m3/h"\n[links]\nclosed = ["tail"]\n'
PSI = 1.42233
LAST, FAILED = "2026-01-05T06:15:00Z", "2026-01-05T06:30:00Z"


class Night:
    """The logger sticks after scan 17, C1 reads 5 m high, and a failed scan comes last."""

    def __init__(self, folder):
        rig = Rig(folder, SENSORS, toml=TOML, zones=ZONES.replace("west", "=west"))
        self.config, self.backend = rig.config, Backend(folder / "data")
        self.scans = [rig.readings(state, n) for n, state in enumerate(rig.plant(26))]
        for n, readings in enumerate(self.scans):
            readings.values[0] = self.scans[min(n, 17)].values[0]
            readings.values[4] += 5
        self.estimates = rig.run(self.scans)
        self.estimates[0] = replace(self.estimates[0], link_state=None)  # as once stored
        last = self.estimates[-1]
        known = replace(last.sensors[1], sigmas=-1.5, bias=0.001, redundancy=0.5, checkable=True)
        fits = last.sensors[0], known, *last.sensors[2:]
        self.estimates[-1] = replace(last, sensors=fits, chi_square=ChiSquare(9.5, 3, False))
        failed = Estimate(T0 + 26 * STEP, ScanStatus.FAILED, nights=last.nights, checks=last.checks)
        self.before_any_scan = [self.get(route) for route in ("sensors", "zones", "checks")]
        yesterday = replace(self.estimates[3], time=last.time - timedelta(days=1))
        asyncio.run(self._commit([*self.estimates, failed]))
        self.with_yesterday = copy(self)
        self.with_yesterday.backend = Backend(folder / "longer")
        asyncio.run(self.with_yesterday._commit([yesterday, *self.estimates[-2:]]))

    @asynccontextmanager
    async def _stores(self):
        async with self.backend.site(layout=Layout.of(self.config.site)) as (stores, lease):
            yield stores, lease
            await stores.leases.release(lease)

    async def _commit(self, estimates):
        async with self._stores() as (stores, lease):
            for estimate in estimates:
                await stores.scans.commit(estimate, None, 0.0, lease)

    async def _get(self, route, query):
        async with self._stores() as (stores, _):
            messages = Messages(self.config, stores.scans, MemoryLiveState())
            site = ServedSite(
                self.config, stores.scans, None, None, None, messages, None, None, stores.details
            )
            app = create_app({"village": site}, ServiceSettings(), Metrics())
            async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
                return await client.get(f"http://localhost/v1/sites/village/{route}", params=query)

    def get(self, route, status=None, **query):
        answer = asyncio.run(self._get(route, query))
        assert status in (None, answer.status_code), answer.text
        return answer.json()


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return Night(tmp_path_factory.mktemp("night"))


def test_before_any_scan_sensors_and_zones_are_listed_bare(night):
    listed, zones, checks = night.before_any_scan
    assert [(row["fit"], row["check"]) for row in listed] == [(None, None)] * 6
    assert [(row["demand"], row["night_flow"]) for row in zones] == [(None, None)] * 2
    assert "no scan yet" in checks["detail"]


def test_sensors_show_their_fit_and_score_in_the_sites_units(night):
    stuck, flow, _, _, high, _ = night.get("sensors", 200, time=LAST)
    assert (stuck["fit"]["verdict"], stuck["check"]) == ("rejected", None)
    shown = {key: flow["fit"][key] for key in ("sigmas", "bias", "redundancy", "checkable")}
    assert shown == pytest.approx(
        {"sigmas": -1.5, "bias": 3.6, "redundancy": 0.5, "checkable": True}
    )
    score = {"count": 26, "estimate_bias": -5 * PSI, "mean_error": 5 * PSI, "coverage": 0}
    assert high["check"] == pytest.approx(score, abs=0.2)
    latest = night.get("sensors", 200)[4]
    assert (latest["fit"], latest["check"]) == (None, high["check"])
    assert LAST in night.get("sensors", 404, time="2026-01-05T06:20")["detail"]


def test_checks_give_the_chi_square_and_the_overall_score(night):
    checks = night.get("checks", 200, time=LAST)
    assert checks["chi_square"] == {"value": 9.5, "degrees": 3, "passed": False}
    assert (checks["count"], checks["coverage"]) == (52, 0.5)
    assert checks["quantities"]["pressure"]["mean_error"] == pytest.approx(2.5 * PSI, abs=0.2)


def test_a_sensors_series_marks_its_rejected_readings(night):
    series = night.get("sensors/series", 200, tag="=P/1")
    assert series["verdict"][:18] == ["used"] * 18
    assert series["verdict"][-3:] == ["rejected", "rejected", None]
    assert (series["time"][-1], series["measured"][-1], series["truncated"]) == (
        FAILED,
        None,
        False,
    )
    assert series["measured"][:-1] == pytest.approx([s.values[0] * PSI for s in night.scans], 1e-5)
    at_node = night.get("series", 200, quantity="pressure", element="E")
    assert series["lower"] == pytest.approx(at_node["lower"])
    newest = night.get("sensors/series", 200, tag="F", limit=2)
    assert (newest["time"], newest["truncated"]) == ([LAST, FAILED], True)
    assert night.get("sensors/series", 200, tag="F", to="2020-01-01")["time"] == []
    assert "'=P/1'" in night.get("sensors/series", 422, tag="P/1")["detail"]


def test_zones_show_the_night_flow_from_the_scan_that_ends_the_night(night):
    def west(**query):
        return next(row for row in night.get("zones", 200, **query) if row["zone"] == "=west")

    assert west(time="2026-01-05T06:00Z")["night_flow"] is None
    ended, failed = west(time=LAST), west()
    flow = ended["night_flow"]
    assert flow["lower"] < 18 * 3.6 < flow["upper"]
    assert ended["demand"]["value"] == pytest.approx(18 * 3.6, rel=0.1)
    assert (flow["night"], flow["usual"]) == ("2026-01-05", None)
    assert ended["nights"]["value"] == [flow["value"]]
    assert (failed["demand"], failed["night_flow"]) == (None, flow)


def test_an_estimate_lists_its_cut_off_nodes_whatever_is_asked_of_it(night):
    assert night.get("estimates", 200, time=LAST)["cut_off"] == ["H"]
    flows = night.get("estimates", 200, time=LAST, quantity="flow")
    assert (list(flows["quantities"]), flows["cut_off"]) == (["flow"], ["H"])
    assert night.get("estimates", 200, time=LAST, element="A")["cut_off"] == []


def test_an_estimate_lists_its_closed_links_unless_it_was_stored_without_them(night):
    def states(time, **query):
        estimate = night.get("estimates", 200, time=time, **query)
        return estimate["closed"], estimate["regulating"]

    assert states(LAST) == states(LAST, quantity="level") == (["tail"], [])
    assert states(LAST, element="ab") == ([], [])
    assert states(T0.isoformat()) == states(FAILED) == (None, None)


def test_a_zones_series_sets_each_forecast_at_the_time_that_it_is_for(night):
    east = night.config.site.zones.names.index("east")
    series = night.get("zones/series", 200, zone="east", **{"from": (T0 + STEP).isoformat()})
    plain = night.get("series", 200, quantity="zone_demand", element="east")
    assert (series["time"], series["upper"]) == (plain["time"][1:], plain["upper"][1:])
    for key in ("value", "lower", "upper"):
        made = [getattr(estimate.forecasts[0], key)[east] * 3600 for estimate in night.estimates]
        assert series["forecast"][key] == pytest.approx(made)
    assert series["day_ahead"]["value"] == [None] * 26
    assert night.get("zones/series", 200, zone="east", to="2020-01-01")["forecast"]["value"] == []
    assert "'east'" in night.get("zones/series", 422, zone="eats")["detail"]


def test_a_zone_and_its_series_give_the_forecast_of_the_day_before(night):
    east = night.config.site.zones.names.index("east")
    row = night.with_yesterday.get("zones", 200, time=LAST)[east]
    series = night.with_yesterday.get("zones/series", 200, zone="east", **{"from": LAST})
    made = {
        "day_ahead": night.estimates[3].forecasts[1],
        "forecast": night.estimates[-2].forecasts[0],
    }
    for name, forecast in made.items():
        expected = {key: getattr(forecast, key)[east] * 3600 for key in ("value", "lower", "upper")}
        assert row[name] == pytest.approx(expected)
        assert {key: column[0] for key, column in series[name].items()} == pytest.approx(expected)
    assert night.get("zones", 200, time=LAST)[east]["day_ahead"] is None


def test_the_files_rows_are_in_the_sites_units_and_hold_no_formula(night):
    def table(module, estimates):
        rows = [row for estimate in estimates for row in module.rows(night.config, estimate)]
        return [dict(zip(module.HEADER.split(","), row, strict=True)) for row in rows]

    stuck, flow, *_ = table(sensors, night.estimates[-1:])
    assert (stuck["tag"], stuck["unit"], stuck["verdict"]) == ("'=P/1", "psi", "rejected")
    assert stuck["measured"] == pytest.approx(night.scans[17].values[0] * PSI, 1e-5)
    assert (flow["bias"], flow["checkable"]) == (3.6, "yes")
    zones = {row["zone"]: row for row in table(nights, night.estimates)}
    assert zones.keys() == {"'=west", "east"}
    assert zones["'=west"]["lower"] < 18 * 3.6 < zones["'=west"]["upper"]
    assert zones["east"]["usual"] == ""


def test_the_summary_names_suspects_unchecked_sensors_and_standing_alarms(night):
    summary = Summary(night.config)
    for readings, estimate in zip(night.scans, night.estimates, strict=True):
        fits = list(estimate.sensors)
        fits[3] = replace(fits[3], redundancy=np.float64(0), checkable=False)
        summary.add(ScanResult(readings, replace(estimate, sensors=tuple(fits)), 0.0))
    lines = [line[10:] for line in summary.lines("", [])]

    def line(start):
        return next(line for line in lines if line.startswith(start))

    assert line("suspect").startswith("suspect: =P/1 (stuck or silent in ")
    assert line("no other sensor can check").endswith(" R")
    assert line("all pressure checks").endswith("50% of 52 readings")
    assert "=P/1 is stuck" in line("stale_meter since")
    assert " m3/h (" in line("=west on 2026-01-05")


def test_the_summary_gives_a_mended_meters_bias_as_it_was_while_set_aside(night):
    summary, estimate = Summary(night.config), night.estimates[0]
    alarm = Alarm(AlarmKind.BAD_METER, night.config.site.sensors[0].tag, "", estimate.time)
    for bias, alarms in ((3.0, (alarm,)), (0.01, ())):
        fit = replace(estimate.sensors[0], bias=bias, sigmas=bias / 0.1, set_aside=bool(alarms))
        scan = replace(estimate, sensors=(fit, *estimate.sensors[1:]), alarms=alarms)
        summary.add(ScanResult(night.scans[0], scan, 0.0))
    assert "bias +4.27 psi while set aside" in "\n".join(summary.lines("", []))
