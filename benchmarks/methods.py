"""`python -m benchmarks methods`: one simulated twin, estimated by each method in turn."""

import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.equipment import Counts, equip
from benchmarks.report import Row, figure, hardware, table
from benchmarks.scores import Score, score, warm_up_scans
from benchmarks.twins import SCORED, scaled_errors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import PlantScan, run_plant
from mainsight.simulation.recorder import record
from mainsight.simulation.truth import true_quantities
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_adapters.files.telemetry import scans_from_files
from mainsight_core.arrays import FloatArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus
from mainsight_core.telemetry.readings import ScanReadings

_NEURAL = '[estimator]\nmethod = "neural"\n[neural]\ncriterion = "{}"'
# What each row adds to site.toml.
METHODS = {
    "default": "",
    **{
        f"method={method}": f'[estimator]\nmethod = "{method}"'
        for method in ("offline", "fixed_jacobian", "kalman", "loop_flows", "neural")
    },
    **{f"criterion={c}": _NEURAL.format(c) for c in ("least_absolute_value", "chebyshev")},
    "filter=kalman": '[demand]\nfilter = "kalman"',
    "forecast=ratio": '[demand]\nforecast = "ratio"',
    **{f"interval={way}": f'[limits]\ninterval = "{way}"' for way in ("lhs", "monte-carlo")},
    **{f"bound={way}": f'[limits]\nbound = "{way}"' for way in ("esm", "sensitivity", "neural")},
}


@dataclass(frozen=True, eq=False)
class Twin:
    path: Path  # of its site.toml, which names no method
    readings: Sequence[ScanReadings]
    truths: Sequence[Mapping[Quantity, FloatArray]]
    scans: Sequence[PlantScan]


def twin_of(model: str, folder: Path, scans: int, seed: int) -> Twin:
    """The same twin as `python -m benchmarks twins` makes from this seed."""
    config, telemetry = load_site(equip(model, folder, Counts(), seed)), folder / "telemetry.csv"
    site = config.site
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), scaled_errors(1), seed)
        made = list(islice(plant, scans))
    record(config, made, telemetry)
    truths = [true_quantities(site, scan.truth) for scan in made]
    return Twin(config.path, list(scans_from_files(config, [telemetry])), truths, made)


def row_of(twin: Twin, name: str) -> Row:
    """Raises InputError if the method refuses the twin."""
    path = twin.path.with_name("method.toml")
    path.write_text(f"{twin.path.read_text()}\n{METHODS[name]}\n")
    config = load_site(path)
    with Tracker(config) as tracker:
        began = time.process_time()
        estimates = [tracker.scan(readings) for readings in twin.readings]
        seconds = (time.process_time() - began) / len(estimates)
    first, network = warm_up_scans(config.site.timeline, len(estimates)), config.site.network
    scored, truths = estimates[first:], twin.truths[first:]
    row = {"Setting": name if name == "default" else '`{} = "{}"`'.format(*name.split("="))}
    for quantity, count in (
        (Quantity.HEAD, network.junction_count),
        (Quantity.FLOW, len(network.links.ids)),
    ):
        unit, slack = SCORED[quantity]
        truth = np.array([state[quantity][:count] for state in truths])
        said = np.stack([_arrays(estimate, quantity, count) for estimate in scored], axis=1)
        bounds = said[3][~np.isnan(said[3])]
        bound = float(bounds.mean()) if bounds.size else np.nan
        row |= _cells(quantity, score(Band(*said), truth, slack), bound, unit)
    misses = [
        abs(estimate.forecasts[0].value - truth[Quantity.ZONE_DEMAND])
        for estimate, truth in zip(estimates[first - 1 :], truths, strict=False)
        if estimate.forecasts
    ]
    statuses = Counter(estimate.status for estimate in estimates)
    return row | {
        "Forecast error (L/s)": figure(1e3 * np.mean(misses) if misses else np.nan, ".2f"),
        "Degraded, failed": f"{statuses[ScanStatus.DEGRADED]}, {statuses[ScanStatus.FAILED]}",
        "CPU s a scan": f"{seconds:.3f}",
    }


def _arrays(estimate: Estimate, quantity: Quantity, count: int) -> FloatArray:
    """A Band's four arrays. A failed scan's are empty, and count as not covered."""
    band = estimate.quantities.get(quantity)
    return np.full((4, count), np.nan) if band is None else np.array(astuple(band))[:, :count]


def _cells(quantity: Quantity, found: Score, bound: float, si_per_unit: float) -> Row:
    name, unit, form = ("Head", "m", ".3f") if quantity is Quantity.HEAD else ("Flow", "L/s", ".2f")
    half_width, reach = (figure(size / si_per_unit, form) for size in (found.half_width, bound))
    return {
        f"{name} error ({unit})": figure(found.error / si_per_unit, form),
        f"{name} interval": f"±{half_width}, {figure(found.coverage, '.1%')}",
        f"{name} bound": f"±{reach}, {figure(found.em_coverage, '.0%')}",
    }


def main(
    rows: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(METHODS)}. Default: all.")
    ] = None,
    model: Annotated[str, typer.Option(help="An .inp file, town, or a model of wntr's.")] = "Net3",
    scans: Annotated[int, typer.Option(min=2)] = 64,
    seed: Annotated[int, typer.Option(min=0)] = 1,
) -> None:
    """Compare the estimators, the demand filters and the limits on the same readings."""
    if unknown := [name for name in rows or () if name not in METHODS]:
        raise InputError(Fault(f"no row {unknown[0]!r}: choose from {', '.join(METHODS)}"))
    done = []
    with TemporaryDirectory(prefix="mainsight-benchmark-") as folder:
        twin = twin_of(model, Path(folder), scans, seed)
        for name in rows or METHODS:
            try:
                done.append(row_of(twin, name))
                print(*done[-1].values(), sep=" | ", file=sys.stderr)
            except InputError as error:
                print(f"{name} is left out: {error.faults[0].cause}", file=sys.stderr)
    if not done:
        raise InputError(Fault("none of these methods can serve this model", model))
    print(table(done), hardware(), sep="\n\n")
