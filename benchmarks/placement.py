"""What `mainsight place` costs, and how its choice does against random ones on a simulated plant.

python -m benchmarks placement SITE.toml [--meters 19] [--random 10] [--plants 3]
"""

import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.report import Row, hardware, table
from mainsight.placement.outcome import Outcome
from mainsight.placement.request import Request
from mainsight.placement.run import place_files
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight.simulation.truth import true_quantities
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import FloatArray
from mainsight_core.placement.places import is_flow, meter_at
from mainsight_core.placement.tuning import PlacementTuning
from mainsight_core.results import Quantity, ScanStatus
from mainsight_core.telemetry.gather import gather
from mainsight_core.telemetry.sensors import Sensor

_SCORED = Quantity.ZONE_DEMAND, Quantity.PRESSURE, Quantity.DEMAND


def random_like(outcome: Outcome, rng: np.random.Generator) -> list[Sensor]:
    """As many meters of each kind as were chosen, and as good, at any of the open places."""
    network, places = outcome.config.site.network, rng.permutation(outcome.places)
    free = {flow: iter(places[is_flow(network, places) == flow].tolist()) for flow in (True, False)}
    drawn = []
    for sensor in outcome.sensors:
        kind, index, element = meter_at(network, next(free[sensor.kind.is_flow]))
        drawn.append(replace(sensor, tag=f"random {kind} {element}", element=element, index=index))
    return drawn


def tracked_errors(
    config: SiteConfig, sets: Sequence[Sequence[Sensor]], seed: int, scans: int
) -> FloatArray:
    """(sets, 3): the tracker's true errors with each set added, summed up as the objectives are.

    Scans are hourly, and the second half is scored. All sets read the same plant.
    """
    site = replace(config.site, timeline=replace(config.site.timeline, step_s=3600))
    every = {sensor.tag: sensor for added in (site.sensors, *sets) for sensor in added}
    with EpanetSolver(config.model_path, site.network) as solver:
        wired = replace(site, sensors=tuple(every.values()))
        running = run_plant(wired, solver, start_time(site.timeline), PlantErrors(), seed)
        plant = list(islice(running, scans))
    truths = [true_quantities(site, scan.truth) for scan in plant]

    def errors_with(added: Sequence[Sensor]) -> tuple[float, float, float]:
        fitted = replace(site, sensors=(*site.sensors, *added))
        with Tracker(replace(config, site=fitted)) as tracker:
            said = [tracker.scan(gather(fitted, scan.time, scan.readings)) for scan in plant]
        if failed := sum(estimate.status is ScanStatus.FAILED for estimate in said):
            raise RuntimeError(f"{failed} scans failed, so the sets cannot be compared")
        scored = list(zip(said, truths, strict=True))[scans // 2 :]
        zone, pressure, demand = (
            np.sqrt(np.nanmean([(e.quantities[q].value - t[q]) ** 2 for e, t in scored], axis=0))
            for q in _SCORED
        )
        consuming = site.network.mean_demand_m3s != 0
        mean_m = np.nanmean(pressure[: site.network.junction_count])
        return zone.sum(), mean_m, np.sqrt(np.nanmean(demand[consuming] ** 2))

    return np.array([errors_with(added) for added in sets])


def main(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    meters: int = 19,
    random: Annotated[int, typer.Option(help="Sets to compare with; 0 only times it.")] = 10,
    plants: int = 3,
    candidates: int = PlacementTuning().candidates,
) -> None:
    """Place meters on a site, and score them beside random sets."""
    import resource  # not on Windows, where the functions above still serve

    request = Request(meters, tuning=PlacementTuning(candidates=candidates))
    with TemporaryDirectory() as out, redirect_stdout(sys.stderr):
        outcome = place_files(site, Path(out), request, jobs=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"In one process: {time.process_time():.0f} s of CPU, {peak_mb:,.0f} MB.\n")

    def row(label: str, figures: FloatArray) -> Row:
        shown = (f"{x / unit.size:#.3g}" for x, unit in zip(figures, outcome.units, strict=True))
        return {"": label} | dict(zip(outcome.labels, shown, strict=True))

    expected = outcome.plan.steps.objectives
    rows = [row("Expected today", expected[0]), row("Expected, chosen set", expected[-1])]
    if random:
        rng = np.random.default_rng(0)
        sets = [(), outcome.sensors, *(random_like(outcome, rng) for _ in range(random))]
        runs = [tracked_errors(outcome.config, sets, seed, 48) for seed in range(1, plants + 1)]
        today, chosen, *others = np.mean(runs, axis=0)
        beaten = (f"{count} of {random}" for count in np.sum(chosen < np.array(others), axis=0))
        rows += [
            row("Tracked today", today),
            row("Tracked, chosen set", chosen),
            row("Tracked, median random set", np.median(others, axis=0)),
            row("Tracked, best random set", np.min(others, axis=0)),
            {"": "Random sets beaten"} | dict(zip(outcome.labels, beaten, strict=True)),
        ]
    print(table(rows), hardware(), sep="\n\n")
