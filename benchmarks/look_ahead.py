"""`python -m benchmarks look-ahead`: levels and pressures against a plant's later truth."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.equipment import TOWN, Counts, equip
from benchmarks.report import Row, figure, publish
from benchmarks.scores import error_ratio, score
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import PlantScan, run_plant
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.alarms.excess import consumers_by_zone
from mainsight_core.lookahead.prospect import Foreseen, Prospect
from mainsight_core.results import Band
from mainsight_core.site import Site
from mainsight_core.telemetry.gather import gather
from mainsight_core.timeline import DAY_S

HOURS = ((0, 1), (1, 6), (6, 24))  # every step after the first of these, up to the second
_SCORED = {
    Foreseen.LEVEL: "Tank levels (m)",
    Foreseen.LOWEST_PRESSURE: "Lowest pressures (m)",
    Foreseen.PRESSURE: "Junction pressures (m)",
}
_USUAL = PlantErrors()
_SLACK_M = 1e-3  # of the plant's own solution
_APART = 21  # scans between look aheads, so that they start at every time of day

Trial = tuple[Prospect, float, Site, Sequence[PlantScan]]  # CPU seconds; the truth from its scan on


def look_ahead_tables(
    models: Sequence[str],
    seeds: int = 3,
    starts: int = 4,
    warm_up: int = 96,
    errors: PlantErrors = _USUAL,
) -> list[tuple[str, list[Row]]]:
    """Titles and rows. The ratio is the error over that of the true present value, held."""
    tables: dict[str, list[Row]] = {title: [] for title in (*_SCORED.values(), "Cost")}
    for model in models:
        trials = [
            t for seed in range(1, seeds + 1) for t in _trials(model, seed, starts, warm_up, errors)
        ]
        (prospect, _, site, _), name = trials[0], {"Twin": Path(model).stem}
        for quantity, title in _SCORED.items():
            tables[title] += [name | _scores(trials, quantity, hours) for hours in HOURS]
        cost = {
            "Nodes": f"{len(site.network.nodes.ids):,}",
            "Steps": str(len(prospect.ahead_s)),
            "Look aheads": str(len(trials)),
            "CPU seconds each": f"{np.median([trial[1] for trial in trials]):.1f}",
        }
        tables["Cost"].append(name | cost)
    return list(tables.items())


def _trials(model: str, seed: int, starts: int, warm_up: int, errors: PlantErrors) -> list[Trial]:
    print(f"Running {model}, seed {seed}", file=sys.stderr)
    with TemporaryDirectory(prefix="mainsight-benchmark-") as folder:
        config = load_site(equip(model, Path(folder), Counts(), seed))
        site = config.site
        trials: list[Trial] = []
        chosen = [warm_up + _APART * start for start in range(starts)]
        with EpanetSolver(config.model_path, site.network) as solver:
            plant = run_plant(site, solver, start_time(site.timeline), errors, seed)
            scans = list(islice(plant, chosen[-1] + DAY_S // site.timeline.step_s + 1))
        with Tracker(config) as tracker:
            for number, scan in enumerate(scans[: chosen[-1] + 1]):
                tracker.scan(gather(site, scan.time, scan.readings))
                if number in chosen:
                    began, prospect = time.process_time(), tracker.look_ahead()
                    courses = {quantity: prospect.courses[quantity] for quantity in _SCORED}
                    kept = replace(prospect, courses=courses)
                    trials.append((kept, time.process_time() - began, site, scans[number:]))
    return trials


def _scores(trials: Sequence[Trial], quantity: Foreseen, hours: tuple[int, int]) -> Row:
    columns = []
    for prospect, _, site, scans in trials:
        course, held = prospect.courses[quantity], _truth(site, scans[0], quantity)
        for row, ahead_s in enumerate(prospect.ahead_s):
            if hours[0] < ahead_s / 3600 <= hours[1]:
                said = (
                    part[row, : len(held)] for part in (course.value, course.lower, course.upper)
                )
                then = _truth(site, scans[ahead_s // site.timeline.step_s], quantity)
                columns.append([*said, then, held])
    value, lower, upper, truth, held = np.hstack(columns)
    found = score(Band(value, lower, upper, np.full_like(value, np.nan)), truth, _SLACK_M)
    return {
        "Hours ahead": f"{hours[0]} to {hours[1]}",
        "Values": f"{found.count:,}",
        "Mean error": figure(found.error, ".3f"),
        "Ratio": figure(error_ratio(value, held, truth), ".2f"),
        "Coverage": figure(found.coverage, ".1%"),
        "Half-width": figure(found.half_width, ".3f"),
    }


def _truth(site: Site, scan: PlantScan, quantity: Foreseen) -> FloatArray:
    if quantity is Foreseen.LEVEL:
        return scan.truth.conditions.tank_level_m
    pressure = np.where(scan.truth.supplied, scan.truth.head_m - site.network.nodes.elevation_m, 0)
    if quantity is Foreseen.PRESSURE:
        return np.where(scan.truth.supplied, pressure, np.nan)[: site.network.junction_count]
    return np.array([pressure[n].min() if len(n) else np.nan for _, n in consumers_by_zone(site)])


def main(
    models: Annotated[list[str] | None, typer.Argument(help="As for the twins.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Twins, with seeds from 1.")] = 3,
    starts: Annotated[int, typer.Option(min=1, help="Look aheads on each twin.")] = 4,
    warm_up: Annotated[int, typer.Option(min=0, help="Scans before the first.")] = 96,
) -> None:
    """Score the look ahead against what a simulated plant goes on to do."""
    publish(*look_ahead_tables(models or [TOWN, "Net3", "ky4"], seeds, starts, warm_up))
