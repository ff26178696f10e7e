"""The commands that score twins and field data, and that load the service."""

import sys
from itertools import product
from pathlib import Path
from typing import Annotated, Literal

import typer

from benchmarks.detection import detection_tables
from benchmarks.equipment import MODEL_HELP, TOWN, WNTR_MODELS, Counts, equip, find_model
from benchmarks.forecasts import score_forecasts, zone_inflows
from benchmarks.incidents import Plan, run_trials
from benchmarks.memory import run_length
from benchmarks.process import replay, scratch
from benchmarks.replayed import read_alarm_kinds, read_readings, read_statuses
from benchmarks.report import cost_cells, publish
from benchmarks.service.parts import Load, Part, run_part
from benchmarks.service.running import Stores
from benchmarks.twins import false_alarm_cells, own_scales, run_twin, scaled_errors, swept
from benchmarks.withheld import score_check, unused_sensors, withheld_heads
from mainsight.simulation.events import FaultKind
from mainsight_adapters.files.site import load_site
from mainsight_core.errors import Fault, InputError
from mainsight_core.timeline import DAY_S

Folder = Annotated[Path, typer.Argument(help="Holds site.toml and telemetry.csv.")]


def twins(
    models: Annotated[
        list[str] | None, typer.Argument(help=f"{MODEL_HELP} Default: all five.")
    ] = None,
    scans: Annotated[int, typer.Option(min=2)] = 288,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    zones: Annotated[int | None, typer.Option(min=1)] = None,
    pressures: Annotated[int | None, typer.Option(min=0, help="Pressure loggers.")] = None,
    flows: Annotated[int | None, typer.Option(min=0, help="Flow meters in pipes.")] = None,
    error_scale: Annotated[float, typer.Option(min=0, max=5, help="Of the model's errors.")] = 1,
    keep: Annotated[Path | None, typer.Option(help="A new folder to leave the twins in.")] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FACTOR", help="Of one error: roughness=2.")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also halve and double all errors, and each alone.")
    ] = False,
) -> None:
    """Score heads and flows against simulated plants, beside a mass balance."""
    errors = scaled_errors(error_scale, own_scales(scale or []))
    cases = swept(errors) if sweep else {"": errors}
    models = models or [TOWN, *WNTR_MODELS]
    names = [TOWN if model == TOWN else find_model(model).stem for model in models]
    if keep is not None and keep.exists():
        raise InputError(Fault("--keep needs a folder that does not exist yet", str(keep)))
    results = []
    with scratch() as spare:
        for (model, name), case in product(zip(models, names, strict=True), cases):
            print(f"Running {name} {case}".strip(), file=sys.stderr)
            folder = (keep or spare) / name / case.replace(" ", "-")
            path = equip(model, folder, Counts(zones, pressures, flows), seed)
            heads, link_flows, cost = run_twin(path, scans, cases[case], seed)
            kinds = read_alarm_kinds(folder / "out")
            alarms = false_alarm_cells(kinds, scans, max(int(cost["Sensors"]), 1))
            label = {"Twin": name} | ({"Errors": case} if sweep else {})
            results.append([label | row for row in (heads, link_flows, cost, alarms)])
    titles = "Heads (m)", "Flows (L/s)", "Size and cost", "False alarms"
    publish(*zip(titles, zip(*results, strict=True), strict=True))


def detection(
    model: Annotated[str, typer.Argument(help=MODEL_HELP)] = TOWN,
    seeds: Annotated[int, typer.Option(min=1, help="Twins, with seeds from 1.")] = 3,
    repeats: Annotated[int, typer.Option(min=1, help="Of each event, on each twin.")] = 2,
    fault: Annotated[list[FaultKind] | None, typer.Option(help="A kind of meter fault.")] = None,
    burst: Annotated[
        list[float] | None, typer.Option(min=0.001, max=1, help="A share of the mean demand.")
    ] = None,
    busy: Annotated[
        list[float] | None, typer.Option(min=1, max=5, help="A factor on demand.")
    ] = None,
    warm_up: Annotated[int, typer.Option(min=1, help="Quiet scans before any event.")] = 192,
    spread: Annotated[int, typer.Option(min=1, help="Scans over which events start.")] = 96,
    lasting: Annotated[int, typer.Option(min=1, help="Scans for which each lasts.")] = 24,
    zones: Annotated[int | None, typer.Option(min=1)] = None,
    pressures: Annotated[int | None, typer.Option(min=0, help="Pressure loggers.")] = None,
    flows: Annotated[int | None, typer.Option(min=0, help="Flow meters in pipes.")] = None,
) -> None:
    """Score the alarms on broken meters, bursts and busy spells: those named, or a usual set."""
    if not (fault or burst or busy):
        fault, burst, busy = list(FaultKind), [0.02, 0.05, 0.1, 0.2], [1.2, 1.5]
    plan = Plan(warm_up, spread, lasting, repeats, burst or (), busy or (), fault or ())
    trials = []
    for seed in range(1, seeds + 1):
        print(f"Running seed {seed}", file=sys.stderr)
        with scratch() as folder:
            path = equip(model, folder, Counts(zones, pressures, flows), seed)
            trials += run_trials(path, plan, seed)
    if not trials:
        raise InputError(Fault("the twins have no pressure or flow meter to break"))
    publish(*detection_tables(trials))


def site(
    folder: Folder,
    withheld: Annotated[
        Path | None, typer.Option(help="Heads in m: the time, then a column for each node.")
    ] = None,
    withheld_sigma: Annotated[float, typer.Option(min=0, help="Of those heads, in m.")] = 0.2,
) -> None:
    """Score a site at its `use = no` sensors, and at a table of withheld heads."""
    config, telemetry = load_site(folder / "site.toml"), folder / "telemetry.csv"
    checks = unused_sensors(config, telemetry)
    if withheld is not None:
        checks += withheld_heads(config, withheld, withheld_sigma)
    if not checks:
        cause = "nothing to score: give some sensors `use = no`, or give --withheld"
        raise InputError(Fault(cause, str(config.path)))
    with scratch() as out:
        cost = cost_cells(replay(config.path, telemetry, out), read_statuses(out))
        rows = [score_check(config, out, check) for check in checks]
    publish((f"Withheld sensors of {config.site.name}", rows), ("Cost", [cost]))


def forecast(
    folder: Folder,
    warm_up_days: Annotated[int, typer.Option(min=14, help="Days that are not scored.")] = 28,
) -> None:
    """Score the demand forecasts of a site whose zones are fully metered."""
    config, telemetry = load_site(folder / "site.toml"), folder / "telemetry.csv"
    times, readings = read_readings(config, telemetry)
    inflows = zone_inflows(config, readings)
    skipped = warm_up_days * DAY_S // config.site.timeline.step_s
    if len(times) <= skipped:
        raise InputError(
            Fault(f"it ends within the {warm_up_days} days of warm-up", str(telemetry))
        )
    with scratch() as out:
        cost = cost_cells(replay(config.path, telemetry, out), read_statuses(out))
        rows = score_forecasts(config, out, times, inflows, skipped)
    publish((f"Forecasts of {config.site.name} (L/s)", rows), ("Cost", [cost]))


def memory(
    model: Annotated[str, typer.Argument(help=MODEL_HELP)] = TOWN,
    short: Annotated[int, typer.Option(min=1, help="Scans in the short run.")] = 300,
    long: Annotated[int, typer.Option(min=1, help="Scans in the long run.")] = 3000,
    file_format: Annotated[Literal["csv", "parquet"], typer.Option("--format")] = "parquet",
) -> None:
    """Measure the peak memory of a short replay and of a long one."""
    with scratch() as folder:
        path = equip(model, folder, Counts(), seed=1)
        rows = [run_length(path, count, file_format) for count in (short, long)]
    publish((f"Replay of {Path(model).stem} to {file_format}", rows))


def service(
    parts: Annotated[list[Part] | None, typer.Argument(help="Default: all five.")] = None,
    model: Annotated[str, typer.Option(help=f"For intake, live and latest. {MODEL_HELP}")] = "ky4",
    series_model: Annotated[str, typer.Option(help=MODEL_HELP)] = "Net6",
    memory_model: Annotated[str, typer.Option(help=MODEL_HELP)] = "Net3",
    database: Annotated[str | None, typer.Option(help="A Postgres that it may fill.")] = None,
    redis: Annotated[str | None, typer.Option(help="A Redis URL.")] = None,
    readings: Annotated[int, typer.Option(min=1, max=2_000_000, help="For intake.")] = 100_000,
    clients: Annotated[int, typer.Option(min=1, max=400, help="For live.")] = 200,
    requests: Annotated[int, typer.Option(min=1, help="For latest.")] = 500,
    days: Annotated[int, typer.Option(min=1, max=366, help="For series.")] = 30,
    scans: Annotated[int, typer.Option(min=10, help="For memory.")] = 5000,
) -> None:
    """Measure the speed and the memory of `mainsight serve`."""
    load = Load(model, series_model, memory_model, readings, clients, requests, days, scans)
    tables = []
    for part in parts or Part:
        print(f"Running {part}", file=sys.stderr)
        with scratch() as folder:
            tables.append(run_part(part, load, Stores(database, redis), folder))
    publish(*tables)
