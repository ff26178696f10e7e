"""Mainsight, a mass balance and an extended Kalman filter, on the same twins."""

import sys
import time
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.equipment import MODEL_HELP, TOWN
from benchmarks.methods import twin_of
from benchmarks.process import scratch
from benchmarks.report import Row, figure, publish
from benchmarks.rival import Noises, filtered, their_filter
from benchmarks.scores import score, warm_up_scans
from benchmarks.twins import SCORED, mass_balance
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.errors import MainsightError
from mainsight_core.hydraulics.linearisation import state_parts, state_vector
from mainsight_core.results import Band, Quantity

_NOISES = [Noises(*both) for both in product((0.02, 0.06, 0.2), (1.0, 3.0, 10.0))]


def compare(
    models: Annotated[list[str] | None, typer.Argument(help=MODEL_HELP)] = None,
    scans: Annotated[int, typer.Option(min=2)] = 192,
    seed: Annotated[int, typer.Option(min=0)] = 1,
) -> None:
    """Score three estimators on the same readings. The filter gets the best of nine tunings."""
    if their_filter() is None:
        print("The filter is left out: `pip install --no-deps epyt-control==0.7.1`.\n")
    rows = []
    for model in models or [TOWN, "Net3", "ky4"]:
        print(f"Running {model}", file=sys.stderr)
        with scratch() as folder, threadpool_limits(1):
            rows += [{"Twin": Path(model).stem} | row for row in _rows(model, folder, scans, seed)]
    publish(("Accuracy side by side", rows))


def _rows(model: str, folder: Path, count: int, seed: int) -> list[Row]:
    twin = twin_of(model, folder, count, seed)
    config = load_site(twin.path)
    site, first = config.site, warm_up_scans(config.site.timeline, count)
    truth = np.array([state_vector(site.network, scan.truth) for scan in twin.scans[first:]])
    parts = slice(site.network.junction_count), state_parts(site.network)[1]

    def row(name: str, said: list[FloatArray], began: float) -> Row:
        """Each of `said` is a scan's state vector, then its lower and its upper limits."""
        cells, limits = {"Estimator": name}, np.stack(said[first:], axis=1)
        for (quantity, (unit, slack)), part in zip(SCORED.items(), parts, strict=True):
            value, lower, upper = limits[:, :, part]
            found = score(Band(value, lower, upper, 0 * value), truth[:, part], slack)
            title, named = ("Head", "m") if quantity is Quantity.HEAD else ("Flow", "L/s")
            cells[f"{title} error ({named})"] = figure(found.error / unit, ".3f")
            coverage = np.nan if np.isnan(lower).all() else found.coverage
            cells[f"{title} coverage"] = figure(coverage, ".0%")
        return cells | {"CPU ms a scan": f"{1e3 * (time.process_time() - began) / count:.0f}"}

    with Tracker(config) as tracker:
        began, said = time.process_time(), []
        for readings in twin.readings:
            estimate = tracker.scan(readings)
            if not estimate.quantities:
                raise MainsightError(f"a scan of {model} failed: {'; '.join(estimate.reasons)}")
            bands = [estimate.quantities[quantity] for quantity in SCORED]
            said.append(np.hstack([[band.value, band.lower, band.upper] for band in bands]))
        rows = [row("Mainsight", said, began)]
    with EpanetSolver(config.model_path, site.network) as solver:
        began = time.process_time()
        states = [state_vector(site.network, mass_balance(site, solver, s)) for s in twin.scans]
        rows.append(row("Mass balance", [s + np.c_[[0, np.nan, np.nan]] for s in states], began))
        tried = []
        for noises in _NOISES if (kind := their_filter()) else ():
            began, found = time.process_time(), filtered(kind, site, solver, twin.scans, noises)
            said = [state + SIGMAS_95 * np.c_[[0, -1, 1]] * sigma for state, sigma in found]
            name = f"epyt-control's EKF ({noises.wander:g}, {noises.inflation:g})"
            tried.append(row(name, said, began))
    return rows + _best_of(tried)


def _best_of(tunings: list[Row]) -> list[Row]:
    """That with the least error in head, and that whose interval for it holds most often."""
    if not tunings:
        return []
    closest = min(tunings, key=lambda row: float(row["Head error (m)"]))
    surest = max(tunings, key=lambda row: float(row["Head coverage"].rstrip("%")))
    return [closest] if closest is surest else [closest, surest]
