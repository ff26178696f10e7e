import csv

import numpy as np
import pytest

from mainsight.simulation.site_files import spread
from mainsight.simulation.town import write_town
from tests.plain_run import plain_run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town")).parent


@pytest.fixture(scope="module")
def week(folder, tmp_path_factory):
    return plain_run(folder / "network.inp", tmp_path_factory.mktemp("run"), 7 * 96)


def junctions(run):
    return [i for i, name in enumerate(run.nodes) if name.startswith("J")]


def test_it_has_hundreds_of_nodes_and_many_loops(week):
    assert 300 < len(week.nodes) < 700
    assert len(week.links) - len(week.nodes) > 50


def test_pressures_are_fit_for_supply_all_week(week):
    assert week.warnings == 0
    pressure = week.pressure[:, junctions(week)]
    assert 20 < pressure.min() < pressure.max() < 75


@pytest.mark.parametrize(("tank", "top"), [("Main-Tank", 6.0), ("Hill-Tank", 4.8)])
def test_each_tank_cycles_every_day_and_never_fills_or_empties(week, tank, top):
    days = week.pressure[:, week.nodes.index(tank)].reshape(7, 96)
    assert np.ptp(days, axis=1).min() > 1
    assert 1.5 < days.min() < days.max() < top - 0.3


@pytest.mark.parametrize("pump", ["Works-1", "Works-2", "Booster"])
def test_each_pump_runs_and_rests_every_day(week, pump):
    running = week.flow[:, week.links.index(pump)].reshape(7, 96) > 1e-4
    assert running.any(axis=1).all()
    assert not running.all(axis=1).any()


def test_one_pressure_zone_is_reduced_and_one_boosted(folder, week):
    with (folder / "zones.csv").open() as file:
        zone = np.array([row["zone"] for row in csv.DictReader(file)])
    head = week.head[:, junctions(week)]
    assert head[:, zone == "Riverside"].max() + 10 < head[:, zone == "Centre"].min()
    assert head[:, zone == "Centre"].max() + 10 < head[:, zone == "Hill"].min()


def test_the_morning_peak_comes_later_on_sunday(week):
    riverside = sum(week.flow[:, week.links.index(f"PRV-{side}")] for side in ("North", "South"))
    peak_hour = riverside.reshape(7, 96)[:, :48].argmax(axis=1) / 4
    assert peak_hour[6] > peak_hour[0] + 1.5


def test_it_is_the_same_every_time(folder, tmp_path):
    write_town(tmp_path)
    for name in ("network.inp", "sensors.csv", "zones.csv", "site.toml"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_spread_takes_the_ends_of_a_line_and_then_its_middle():
    line = np.column_stack([np.arange(11.0), np.zeros(11)])
    assert spread(line, 3) == [0, 10, 5]


def test_spread_takes_no_point_twice_even_where_points_coincide():
    assert sorted(spread(np.zeros((4, 2)), 9)) == [0, 1, 2, 3]
