"""Accuracy against a simulated plant, where the truth is known everywhere."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.process import replay
from benchmarks.replayed import read_estimates, read_statuses
from benchmarks.report import Row, cost_cells, score_cells
from benchmarks.scores import error_ratio, score, warm_up_scans
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import PlantScan, run_plant
from mainsight.simulation.recorder import record
from mainsight.simulation.truth import true_quantities
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.diagnosis.alarms.alarm import AlarmKind
from mainsight_core.errors import Fault, InputError
from mainsight_core.hydraulics.port import Conditions, LinkState, Snapshot, Solver
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import LinkKind
from mainsight_core.network.operation import with_mode
from mainsight_core.results import Quantity
from mainsight_core.site import Site

# The table's unit in SI, and how far in SI the plant's own solution may be off.
SCORED = {Quantity.HEAD: (1.0, 1e-3), Quantity.FLOW: (1e-3, 1e-5)}
_LARGEST_SCALE = 5
_USUAL_SCANS, _USUAL_SENSORS = 288, 50  # that the rate of false alarms is given for


def _sizes(errors: PlantErrors) -> dict[str, float]:
    """Those that bear on heads and flows."""
    return {name: size for name, size in asdict(errors).items() if name != "quality"}


def scaled_errors(scale: float, each: Mapping[str, float] | None = None) -> PlantErrors:
    """`simulate`'s default errors of the model, times a scale, and some times one of their own.

    The sensors stay as they are stated, unless `each` names their noise.
    """
    usual, own = _sizes(PlantErrors()), each or {}
    scales = dict.fromkeys(usual, scale) | {"sensor_noise": 1.0}
    return PlantErrors(**{name: usual[name] * scales[name] * own.get(name, 1) for name in usual})


def own_scales(written: list[str]) -> dict[str, float]:
    """From texts such as `roughness=2`."""
    names, scales = list(_sizes(PlantErrors())), {}
    for text in written:
        name, _, number = text.partition("=")
        name = name.replace("-", "_")
        try:
            scale = float(number)
        except ValueError:
            scale = np.nan
        if name not in names or name in scales or not 0 <= scale <= _LARGEST_SCALE:
            form = f"NAME=FACTOR, from 0 to {_LARGEST_SCALE}, for each of {', '.join(names)}"
            raise InputError(Fault(f"--scale {text}: give at most one {form}"))
        scales[name] = scale
    return scales


def swept(errors: PlantErrors) -> dict[str, PlantErrors]:
    """As given; then the model's four errors, and each of all five alone, halved and doubled."""
    sizes, cases = _sizes(errors), {"as given": errors}
    groups = {"all four": [name for name in sizes if name != "sensor_noise"]}
    for label, names in (groups | {name: [name] for name in sizes}).items():
        for word, factor in (("halved", 0.5), ("doubled", 2.0)):
            cases[f"{label} {word}"] = replace(errors, **{n: factor * sizes[n] for n in names})
    return cases


def false_alarm_cells(kinds: Counter[str], scans: int, sensors: int) -> Row:
    """From a count of each kind of alarm. In a twin nothing is broken, so these are all false."""
    meters = kinds[AlarmKind.BAD_METER] + kinds[AlarmKind.STALE_METER]
    rate = (meters + kinds[AlarmKind.BURST]) * _USUAL_SCANS / scans * _USUAL_SENSORS / sensors
    return {
        "Meter": str(meters),
        "Burst": str(kinds[AlarmKind.BURST]),
        f"Both, per {_USUAL_SCANS} scans and {_USUAL_SENSORS} sensors": f"{rate:.2f}",
        "Link state": str(kinds[AlarmKind.LINK_STATE]),
    }


def mass_balance(site: Site, solver: Solver, scan: PlantScan) -> Snapshot:
    """The model as it is, given the true tank levels, link states and total demand."""
    modelled, true = as_modelled(site, scan), scan.truth.conditions
    demand_m3s = modelled.demand_m3s.copy()
    drawn = demand_m3s > 0
    if drawn.any():
        demand_m3s[drawn] *= true.demand_m3s[drawn].sum() / demand_m3s[drawn].sum()
    return solver.solve(replace(modelled, demand_m3s=demand_m3s))


def as_modelled(site: Site, scan: PlantScan) -> Conditions:
    """The model's demands and roughness, with the true tank levels and link states."""
    network, true = site.network, scan.truth.conditions
    demand_m3s = network.demand_at(site.timeline.model_seconds(scan.time))
    shut = (scan.truth.link_state == LinkState.CLOSED) & (
        network.links.kind != LinkKind.CHECK_VALVE
    )
    commands = with_mode(true.commands, tuple(np.flatnonzero(shut)), Mode.CLOSED)
    roughness = network.links.roughness[network.pipes]
    return replace(true, demand_m3s=demand_m3s, roughness=roughness, commands=commands)


def run_twin(path: Path, count: int, errors: PlantErrors, seed: int) -> tuple[Row, Row, Row]:
    """Simulate, replay and score a site. Returns its rows for heads, for flows and for cost."""
    config = load_site(path)
    site, telemetry, out = config.site, path.with_name("telemetry.csv"), path.with_name("out")
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), errors, seed)
        scans = list(islice(plant, count))
        scored = scans[warm_up_scans(site.timeline, count) :]
        baselines = [true_quantities(site, mass_balance(site, solver, scan)) for scan in scored]
    truths = [true_quantities(site, scan.truth) for scan in scored]
    record(config, scans, telemetry)
    cost = replay(path, telemetry, out)

    def row(quantity: Quantity, elements: tuple[str, ...]) -> Row:
        truth, baseline = (
            np.array([state[quantity][: len(elements)] for state in states])
            for states in (truths, baselines)
        )
        said = read_estimates(config, out, quantity, [scan.time for scan in scored], elements)
        unit, slack = SCORED[quantity]
        ratio = error_ratio(said.value, baseline, truth)
        return score_cells(score(said, truth, slack), unit, ratio)

    size = {
        "Nodes": f"{len(site.network.nodes.ids):,}",
        "Zones": str(len(site.zones.names)),
        "Sensors": str(sum(sensor.use for sensor in site.sensors)),
    }
    return (
        row(Quantity.HEAD, site.network.nodes.ids[: site.network.junction_count]),
        row(Quantity.FLOW, site.network.links.ids),
        size | cost_cells(cost, read_statuses(out)),
    )
