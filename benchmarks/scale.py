"""What a scan costs as the network grows, in seconds and in plain EPANET solves."""

import csv
import sys
import time
from itertools import islice
from math import ceil, sqrt
from pathlib import Path
from statistics import median
from typing import Annotated

import typer
from epanet import toolkit as en

from benchmarks.city import write_city
from benchmarks.equipment import Counts, equip, find_model
from benchmarks.process import replay, scratch
from benchmarks.report import Row, figure, publish
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight.simulation.recorder import record
from mainsight_adapters.epanet import EpanetSolver, read_network
from mainsight_adapters.files.site import SiteConfig, load_site
from mainsight_core.hydraulics.conditions import nominal_conditions

_SIZES = ["100", "1000", "10000", "100000"]
_MOST = Counts(zones=30, pressures=120, flows=60)  # a utility's sensors do not grow with its pipes
_NODE_SCANS, _FEWEST_SCANS, _MOST_SCANS = 1_200_000, 12, 288


def scale(
    models: Annotated[
        list[str] | None,
        typer.Argument(help="Counts of nodes to generate, or models. Default: 100 to 100000."),
    ] = None,
    scans: Annotated[int | None, typer.Option(min=1, help="Default: 288, or fewer.")] = None,
) -> None:
    """Time a whole replay to Parquet, against one warm EPANET solve of the same network."""
    rows = []
    for model in models or _SIZES:
        print(f"Running {model}", file=sys.stderr)
        with scratch() as folder:
            made = model.isdecimal()
            path = write_city(folder / "generated.inp", int(model)) if made else find_model(model)
            rows.append({"Network": path.stem} | _row(path, folder, scans))
    publish(("The cost of a default scan", rows))


def usual_counts(model: Path) -> Counts:
    if model.stem.upper() == "L-TOWN":
        return Counts(zones=8, pressures=33, flows=8)  # as in `twins`; it truly has 33 loggers
    root = sqrt(read_network(model).junction_count)
    wanted = zip((root / 3.5, root, root / 2), vars(_MOST).values(), strict=True)
    return Counts(*(min(ceil(count), most) for count, most in wanted))


def solve_seconds(config: SiteConfig, count: int) -> list[float]:
    """Each sets every demand to the next scan's, solves, and reads the heads and the flows."""
    network, step_s, seconds = config.site.network, config.site.timeline.step_s, []
    with EpanetSolver(config.model_path, network) as solver:
        solver.solve(nominal_conditions(network, 0))
        project = solver.project
        for scan in range(1, count + 1):
            demands = network.demand_at(scan * step_s)
            began = time.perf_counter()
            for node, demand in enumerate((demands / network.units.flow_m3s).tolist(), 1):
                en.setbasedemand(project.handle, node, 1, demand)
            en.runH(project.handle)
            project.node_values(en.HEAD)
            project.link_values(en.FLOW)
            seconds.append(time.perf_counter() - began)
    return seconds


def _row(model: Path, folder: Path, scans: int | None) -> Row:
    config = load_site(equip(str(model), folder / "twin", usual_counts(model), seed=1))
    site, nodes = config.site, len(config.site.network.nodes.ids)
    count = scans or min(max(round(_NODE_SCANS / nodes), _FEWEST_SCANS), _MOST_SCANS)
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), PlantErrors(), seed=1)
        record(config, islice(plant, count), folder / "telemetry.csv")

    # A shared machine's speed drifts, so the unit is measured on both sides of the replay.
    solves = solve_seconds(config, count)
    cost = replay(config.path, folder / "telemetry.csv", folder / "out")
    solve_s = median(solves + solve_seconds(config, count))
    with (folder / "out" / "scans.csv").open(encoding="utf-8", newline="") as file:
        done = list(csv.DictReader(file))
    whole_s, alone_s = cost.seconds / count, sum(float(row["seconds"]) for row in done) / count
    return {
        "Nodes": f"{nodes:,}",
        "Sensors": str(len(site.sensors)),
        "Scans": str(count),
        "Failed": str(sum(row["status"] == "failed" for row in done)),
        "One solve (ms)": f"{1e3 * solve_s:.2f}",
        "A scan (ms)": f"{1e3 * whole_s:,.0f}",
        "In solves": f"{whole_s / solve_s:.0f}",
        "Without start-up and output": f"{alone_s / solve_s:.0f}",
        "ms for 1,000 nodes": f"{1e6 * whole_s / nodes:.0f}",
        "Peak MB": figure(cost.peak_mb, ",.0f"),
    }
