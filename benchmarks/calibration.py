"""`python -m benchmarks calibration`: what calibrating does to the true errors of a twin."""

import sys
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.equipment import Counts, equip
from benchmarks.report import Row, table
from benchmarks.twins import scaled_errors
from mainsight.calibration.run import calibrate_files
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import PlantScan, run_plant
from mainsight.simulation.recorder import record
from mainsight.simulation.truth import true_quantities
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_adapters.files.telemetry import scans_from_files
from mainsight_core.results import Quantity

_GIVEN, _WARM_UP, _SCORED = 288, 96, 96  # scans
# Each quantity's name in the table, its unit in SI, and how far the plant's solution may be off.
_COLUMNS = {Quantity.HEAD: ("Head (m)", 1.0, 1e-3), Quantity.FLOW: ("Flow (L/s)", 1e-3, 1e-5)}


def main(
    models: Annotated[list[str], typer.Argument(help="As for `python -m benchmarks twins`.")],
    seed: Annotated[int, typer.Option(min=0)] = 1,
    error_scale: Annotated[float, typer.Option(min=0, max=5, help="Of the model's errors.")] = 1,
) -> None:
    """Calibrate on three days of a simulated plant, then track two more with each model."""
    rows = []
    for model in models:
        with TemporaryDirectory() as scratch:
            path = equip(model, Path(scratch, "twin"), Counts(None, None, None), seed)
            rows.append({"Twin": Path(model).stem} | _run(path, error_scale, seed))
    print(table(rows))


def _run(path: Path, error_scale: float, seed: int) -> Row:
    config = load_site(path)
    site, given, later = config.site, path.with_name("given.csv"), path.with_name("later.csv")
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), scaled_errors(error_scale), seed)
        scans = list(islice(plant, _GIVEN + _WARM_UP + _SCORED))
    record(config, scans[:_GIVEN], given)
    record(config, scans[_GIVEN:], later)
    new = path.with_name("calibrated.inp")
    with redirect_stdout(sys.stderr):
        report = calibrate_files(path, [given], str(new), most_scans=192)
    before = _tracked(path, later, scans[-_SCORED:])
    new.replace(config.model_path)
    after = _tracked(path, later, scans[-_SCORED:])
    verdict = {"Verdict": report.comparison.outcome.name.lower()}
    return verdict | {column: f"{before[column]} → {after[column]}" for column in before}


def _tracked(path: Path, telemetry: Path, scored: list[PlantScan]) -> Row:
    config, row = load_site(path), {}
    with Tracker(config) as tracker:
        estimates = [tracker.scan(scan) for scan in scans_from_files(config, [telemetry])]
    truths = [true_quantities(config.site, scan.truth) for scan in scored]
    for quantity, (name, unit, slack) in _COLUMNS.items():
        count = config.site.network.junction_count if quantity is Quantity.HEAD else None
        bands = [estimate.quantities[quantity] for estimate in estimates[_WARM_UP:]]
        truth = np.array([state[quantity][:count] for state in truths])
        value, lower, upper = np.array([(b.value, b.lower, b.upper) for b in bands]).swapaxes(0, 1)
        error = abs(value[:, :count] - truth)
        held = (lower[:, :count] - slack <= truth) & (truth <= upper[:, :count] + slack)
        row[name] = f"{np.nanmean(error) / unit:.3g}"
        row[f"{quantity.capitalize()} coverage"] = f"{held[np.isfinite(error)].mean():.2f}"
    return row
