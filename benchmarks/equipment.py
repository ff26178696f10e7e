"""Making a site of a bare model: zones and sensors, placed at random."""

import shutil
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mainsight.simulation.site_files import MODEL_FILE, SensorRow, write_site
from mainsight.simulation.town import write_town
from mainsight_adapters.epanet import EpanetSolver, read_network
from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.network.model import LinkKind, Network

TOWN = "town"
WNTR_MODELS = ("Net3", "ky4", "ky10", "Net6")
MODEL_HELP = f"An .inp file, or one of {TOWN}, {', '.join(WNTR_MODELS)}."


@dataclass(frozen=True)
class Counts:
    """None takes a count that grows with the square root of the number of junctions."""

    zones: int | None = None
    pressures: int | None = None
    flows: int | None = None  # in pipes, besides those at sources and pumps


def find_model(name: str) -> Path:
    """A file, or one of the models that wntr ships."""
    if Path(name).is_file():
        return Path(name)
    if name not in WNTR_MODELS:
        raise InputError(Fault(f"no such file, nor one of {TOWN}, {', '.join(WNTR_MODELS)}", name))
    wntr = find_spec("wntr")  # importing it would take seconds
    if wntr is None or wntr.origin is None:
        raise InputError(Fault(f"{name} comes with the wntr package, which is not installed"))
    return Path(wntr.origin).parent / "library" / "networks" / f"{name}.inp"


def equip(name: str, folder: Path, counts: Counts, seed: int) -> Path:
    """Write a site for the model of this name, and return its site.toml. The town has its own."""
    if name == TOWN:
        return write_town(folder)
    model = find_model(name)
    network = read_network(model)
    consumers = np.flatnonzero(network.mean_demand_m3s > 0)
    if not consumers.size:
        raise InputError(Fault("the model has no demand to estimate", str(model)))
    with EpanetSolver(model, network) as solver:
        flow_m3s = solver.solve(nominal_conditions(network, 0)).flow_m3s

    rng, root = np.random.default_rng(seed), np.sqrt(network.junction_count)

    def some(among: IntArray, count: int | None, default: float) -> IntArray:
        return rng.permutation(among)[: int(np.ceil(default)) if count is None else count]

    zone = _nearest(network, some(consumers, counts.zones, root / 3.5))
    loggers = some(consumers, counts.pressures, root)
    meters = some(_mains(network, flow_m3s), counts.flows, root / 2)
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(model, folder / MODEL_FILE)
    zone_of = {network.nodes.ids[j]: f"Z{z + 1}" for j, z in enumerate(zone)}
    return write_site(folder, "twin", _sensors(network, loggers, meters), zone_of)


def _nearest(network: Network, centres: IntArray) -> IntArray:
    """For each junction, which of the centres is fewest links away."""
    links, size = network.links, len(network.nodes.ids)
    graph = sparse.csr_array((np.ones(len(links.ids)), (links.start, links.end)), (size, size))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=centres)
    return np.asarray(hops.argmin(axis=0)[: network.junction_count])


def _mains(network: Network, flow_m3s: FloatArray) -> IntArray:
    """The third of the pipes that carry the most."""
    by_flow = network.pipes[np.argsort(-abs(flow_m3s[network.pipes]), kind="stable")]
    return by_flow[: len(by_flow) // 3 + 1]


def _sensors(network: Network, loggers: IntArray, meters: IntArray) -> list[SensorRow]:
    nodes, links = network.nodes.ids, network.links
    is_pump = links.kind == LinkKind.PUMP
    at_source = np.isin([links.start, links.end], network.reservoirs).any(axis=0)
    metered = [links.ids[k] for k in np.union1d(meters, np.flatnonzero(is_pump | at_source))]
    switched = [links.ids[k] for k in np.flatnonzero(is_pump | network.controlled)]
    return [
        *(SensorRow(f"P_{nodes[i]}", "pressure", nodes[i], "m", 0.1) for i in loggers),
        *(SensorRow(f"L_{nodes[i]}", "level", nodes[i], "m", 0.02) for i in network.tanks.node),
        *(SensorRow(f"F_{link}", "flow", link, "L/s", 0.1, 1.0) for link in metered),
        *(SensorRow(f"S_{link}", "status", link) for link in switched),
    ]
