"""`python -m benchmarks loop-flows MODEL...`: the loop-flows simulator against EPANET."""

import time
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from benchmarks.equipment import WNTR_MODELS, find_model
from benchmarks.report import Row, publish
from mainsight_adapters.epanet import EpanetSolver, read_network
from mainsight_adapters.epanet.ratings import read_ratings
from mainsight_core.estimators.loop_flows.branches import Branches
from mainsight_core.estimators.loop_flows.simulator import balance
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.timeline import DAY_S


def compared(name: str, times: int) -> Row:
    """Through a day in which the model's controls run the tanks and the links."""
    path, step_s = find_model(name), DAY_S // times
    network = read_network(path)
    ratings, conditions = read_ratings(path, network), nominal_conditions(network, 0)
    free = np.zeros(len(network.links.ids), dtype=bool)
    gaps, seconds = [], []
    with EpanetSolver(path, network, accuracy=1e-7) as solver:
        for now in range(0, times * step_s, step_s):
            conditions = replace(conditions, demand_m3s=network.demand_at(now))
            expected, began = solver.solve(conditions, cold=True), time.process_time()
            found = balance(Branches(network, conditions, ratings, ()))
            seconds.append(time.process_time() - began)
            mine = found.snapshot
            head = abs(mine.head_m - expected.head_m)[mine.supplied & expected.supplied].max()
            flow = abs(mine.flow_m3s - expected.flow_m3s).max()
            gaps.append([head, flow, np.sum(mine.supplied != expected.supplied)])
            moved = solver.advance(conditions, now, now + step_s, free)
            conditions = replace(
                conditions, tank_level_m=moved.tank_level_m, commands=moved.commands
            )
    head, flow, nodes = np.max(gaps, axis=0)
    return {
        "Model": path.stem,
        "Nodes": f"{len(network.nodes.ids):,}",
        "Loops": f"{len(found.loops.chords):,}",
        "Worst head (m)": f"{head:.5f}",
        "Worst flow (L/s)": f"{1000 * flow:.3f}",
        "Nodes cut off in only one": f"{nodes:.0f}",
        "CPU seconds a solve": f"{np.median(seconds):.3f}",
    }


def main(
    models: Annotated[list[str], typer.Argument(help=f".inp files, or {', '.join(WNTR_MODELS)}.")],
    times: Annotated[int, typer.Option(min=1, max=1440, help="Solves in the day.")] = 24,
) -> None:
    """Solve a day by loop flows, beside EPANET."""
    publish(("Loop flows", [compared(name, times) for name in models]))
