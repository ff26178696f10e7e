import numpy as np
import pytest

from mainsight_adapters.epanet import read_network
from mainsight_adapters.files.site import load_site
from mainsight_core.network.distance import distance_graph, link_lengths, spread_out
from mainsight_core.network.zoning import extend_zones, zones_from_topology
from mainsight_core.telemetry.sensors import Sensor, SensorKind
from tests.models import SHARED, needs_shared, wntr_model


def street(folder, demands, *, valve=None, extra="", order=1):
    """R -p0- J0 -p1- J1 ..., with p<valve> a pressure reducing valve."""
    ends = [(f"J{j - 1}" if j else "R", f"J{j}") for j in range(len(demands))]
    junctions = [f"J{j} 0 {demand}" for j, demand in enumerate(demands)]
    pipes = [f"p{j} {a} {b} 100 300 120" for j, (a, b) in enumerate(ends) if j != valve]
    valves = [] if valve is None else [f"p{valve} {' '.join(ends[valve])} 300 PRV 20"]
    lines = ["[JUNCTIONS]", *junctions[::order], "[RESERVOIRS]", "R 50", "[PIPES]", *pipes[::order]]
    path = folder / "street.inp"
    path.write_text("\n".join([*lines, extra, "[VALVES]", *valves, "[OPTIONS]", "Units LPS"]))
    return read_network(path)


def on(network, kind, *ids, use=True):
    index = network.links.index if kind.on_link else network.nodes.index
    return [Sensor(name, kind, name, index[name], use=use) for name in ids]


def members(network, zones):
    return {
        name: sorted(int(network.nodes.ids[j][1:]) for j in np.flatnonzero(zones.of_junction == z))
        for z, name in enumerate(zones.names)
    }


@pytest.mark.parametrize("order", [1, -1])
def test_meters_valves_and_closed_links_part_zones_in_any_file_order(tmp_path, order):
    network = street(tmp_path, [1, 2, 1, 1, 3, 1, 1, 2], valve=4, order=order)
    meters = on(network, SensorKind.FLOW, "p2") + on(network, SensorKind.FLOW, "p1", use=False)
    zones = zones_from_topology(network, meters, closed=[network.links.index["p6"]])
    assert members(network, zones) == {
        "Z-J1": [0, 1],
        "Z-J2": [2, 3],
        "Z-J4": [4, 5],
        "Z-J7": [6, 7],
    }


def test_a_meter_with_an_open_way_round_it_parts_nothing(tmp_path):
    network = street(tmp_path, [1, 1, 1], extra="loop J0 J2 100 300 120")
    assert zones_from_topology(network, on(network, SensorKind.FLOW, "p1")).names == ("Z-J0",)


def test_a_part_with_little_demand_merges_across_a_valve_rather_than_a_meter(tmp_path):
    network = street(tmp_path, [9, 9, 0.01, 5, 5], valve=3)
    zones = zones_from_topology(network, on(network, SensorKind.FLOW, "p2"))
    assert members(network, zones) == {"Z-J0": [0, 1], "Z-J3": [2, 3, 4]}


def test_a_network_without_demand_is_one_zone(tmp_path):
    network = street(tmp_path, [0, 0, -1], valve=1)
    assert members(network, zones_from_topology(network)) == {"Z-J0": [0, 1, 2]}


def test_a_large_part_is_split_only_if_it_has_many_loggers(tmp_path):
    network = street(tmp_path, [1] * 300)
    loggers = on(network, SensorKind.PRESSURE, *(f"J{j}" for j in range(0, 300, 33)))
    halves = members(network, zones_from_topology(network, loggers))
    assert list(halves.values()) == [list(range(149)), list(range(149, 300))]
    assert len(zones_from_topology(network, loggers[:9]).names) == 1


def test_spread_out_takes_the_ends_and_then_the_middle(tmp_path):
    network = street(tmp_path, [1] * 9)
    graph = distance_graph(network, link_lengths(network))
    assert spread_out(graph, np.arange(9), 3).tolist() == [0, 8, 4]


def test_nearest_goes_by_the_shorter_of_two_parallel_pipes(tmp_path):
    network = street(tmp_path, [1] * 3, extra="twin J2 J1 40 300 120")
    assert extend_zones(network, np.array([0, -1, 1])).tolist() == [0, 1, 1]


@pytest.mark.parametrize("model", ["Net1", "Net3", "ky4", "ky10"])
def test_any_meters_give_zones_that_cover_the_junctions_and_all_have_demand(model):
    network, rng = read_network(wntr_model(model)), np.random.default_rng(3)
    for count in (0, 3, 12, 200):
        sensors = on(network, SensorKind.FLOW, *rng.choice(network.links.ids, count))
        sensors += on(network, SensorKind.PRESSURE, *rng.choice(network.nodes.ids, count))
        zones = zones_from_topology(network, sensors)
        assert len(zones.of_junction) == network.junction_count
        assert (zones.total(np.maximum(network.mean_demand_m3s, 0)) > 0).all()
        again = zones_from_topology(network, sensors[::-1])
        assert (again.names, again.of_junction.tolist()) == (
            zones.names,
            zones.of_junction.tolist(),
        )


@needs_shared
def test_bristols_meters_and_closed_valves_give_the_zones_of_its_zone_table():
    site = load_site(SHARED / "field" / "bristol" / "site.toml").site
    found = zones_from_topology(site.network, site.sensors, site.closed)
    pairs = set(zip(found.of_junction, site.zones.of_junction, strict=True))
    assert len(pairs) == len(found.names) == len(site.zones.names)
