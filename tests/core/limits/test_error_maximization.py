import csv
from pathlib import Path

import numpy as np
import pytest

from mainsight_core.telemetry.readings import ScanReadings
from tests.village import T0, Rig

UK65 = Path(__file__).parents[2] / "cases" / "uk65"
AS_IN_THE_PAPER = "[limits]\nem_demand_error = 0.2\n[estimator]\nboundary_sigma_m = 1e-6"


def uk65(folder, sensors=""):
    return Rig(folder, sensors, (UK65 / "network.inp").read_text(), AS_IN_THE_PAPER, zones=None)


def test_heads_and_limits_are_those_of_arsenes_table_7(tmp_path):
    rig = uk65(tmp_path)
    (estimate,) = rig.run([ScanReadings(T0, np.zeros(0))])
    band = estimate.quantities["head"]
    rows = list(csv.DictReader((UK65 / "expected.csv").read_text().splitlines()))
    for column, found, tolerance in (("head", band.value, 0.03), ("em_limit", band.em_limit, 0.06)):
        printed = {row["node"]: float(row[column]) for row in rows if row[column]}
        assert len(printed) > 55
        assert {n: found[rig.node[n]] for n in printed} == pytest.approx(printed, abs=tolerance)


def test_a_meter_holds_its_own_limit_to_its_own_error(tmp_path):
    bare, metered = uk65(tmp_path / "bare"), uk65(tmp_path / "metered", "h,head,5,m,0.01")
    limits = [rig.estimate(rig.truth()).quantities["head"].em_limit for rig in (bare, metered)]
    assert limits[1][bare.node["5"]] < limits[0][bare.node["5"]] / 2


def test_a_precise_meter_sets_the_limit_of_its_flow_whichever_way_the_pipe_is_drawn(tmp_path):
    text = "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 50\n[PIPES]\nP J R 500 200 100\n"
    text += "[OPTIONS]\nUnits LPS\n"
    rig = Rig(tmp_path, "q,flow,P,L/s,0.05", text, zones=None)
    flow = rig.estimate(rig.truth()).quantities["flow"]
    assert flow.value[0] == pytest.approx(-0.01, rel=1e-3)
    assert flow.em_limit[0] == pytest.approx(1.96 * 0.05e-3, rel=0.05)
