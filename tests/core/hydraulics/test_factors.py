"""The rounds of elimination against the same equations written out in full."""

import numpy as np
import pytest

from mainsight_adapters.epanet import read_network
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.factors import Factors
from mainsight_core.network.model import LinkKind
from tests.models import wntr_model


def network_of(folder, junctions, ends, valves=()):
    """Nodes from `junctions` on are two reservoirs."""
    lines = ["[JUNCTIONS]", *(f"N{i} 0" for i in range(junctions))]
    lines += ["[RESERVOIRS]", f"N{junctions} 50", f"N{junctions + 1} 50", "[PIPES]"]
    lines += [f"P{k} N{a} N{b} 100 100 100" for k, (a, b) in enumerate(ends)]
    lines += ["[VALVES]", *(f"V{a} N{a} N{b} 100 {kind} 10" for a, b, kind in valves)]
    (folder / "model.inp").write_text("\n".join(lines))
    return read_network(folder / "model.inp")


def written_out(network, conductance, to_ground, valves):
    links, junctions = network.links, network.junction_count
    incidence = network.incidence.toarray()[:, :junctions]
    held = np.where(links.kind[valves] == LinkKind.PRV, links.end[valves], links.start[valves])
    balances = incidence.T @ (conductance[:, None] * incidence) + np.diag(to_ground)
    heads = np.eye(junctions + len(valves))[held]
    return np.vstack([np.hstack([balances, incidence[valves].T]), heads])


def check(network, rng):
    conductance = rng.lognormal(-3, 2, len(network.links.ids))
    to_ground = rng.random(network.junction_count) * (rng.random(network.junction_count) < 0.1)
    to_ground[:10] += 0.1  # or a valve could only drive water round a loop
    valves = np.flatnonzero(np.isin(network.links.kind, (LinkKind.PRV, LinkKind.PSV)))
    matrix = written_out(network, conductance, to_ground, valves)
    factors = Factors(network, conductance, to_ground, valves)
    truth = rng.normal(size=(len(matrix), 3))
    assert factors.solve(matrix @ truth) == pytest.approx(truth, abs=1e-6)
    assert factors.solve(matrix.T @ truth, transposed=True) == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_any_network_is_solved_both_ways(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size = (10, 90, 400, 900)[seed % 4]
    ends = [(i, rng.integers(max(i - 20, 0), i)) for i in range(1, size)]
    loops = rng.integers(size, size=(size * seed // 12, 2))
    ends += [(a, b) for a, b in loops if a != b] + ends[:3]  # and some pipes laid twice
    ends += [(size, 0), (size // 2, size + 1), (size, size + 1)]
    check(network_of(tmp_path, size, ends, [(2, 5, "PRV"), (7, 9, "PSV")][: seed % 3]), rng)


def test_the_rounds_may_leave_nothing(tmp_path):
    network = network_of(tmp_path, 40, [(41, 40), *((40, i) for i in range(40))])
    assert network.elimination.gone == 40
    check(network, np.random.default_rng(0))


def test_the_rounds_remove_most_of_a_real_network():
    network = read_network(wntr_model("ky10"))
    assert network.elimination.gone > 0.8 * network.junction_count
    check(network, np.random.default_rng(0))


@pytest.mark.parametrize("size", [5, 300])
def test_a_junction_with_no_way_to_a_source_is_refused(tmp_path, size):
    network = network_of(tmp_path, size, [(size + 1, size), *((i + 1, i) for i in range(size))])
    conductance = np.ones(size + 1)
    conductance[1] = 0.0
    with pytest.raises(SolverError, match="singular"):
        Factors(network, conductance, np.zeros(size), np.zeros(0, int))
