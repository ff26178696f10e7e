"""`mainsight simulate`."""

import sys
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from mainsight.simulation.plant_errors import PlantErrors
from mainsight.startup import loading
from mainsight_core.errors import Fault, InputError, SolverError
from mainsight_core.telemetry.sensors import SensorKind

_ERRORS = "Errors (each is one standard deviation)"
_EVENTS = "Events (each may be repeated; first and last count scans from 0)"


def _size(meaning: str, most: float = 1.0) -> Any:
    def checked(option: typer.CallbackParam, value: float) -> float:
        if not 0 <= value <= most:
            raise InputError(
                Fault(f"{option.opts[0]} must lie between 0 and {most:g}, not {value:g}")
            )
        return value

    return typer.Option(callback=checked, help=meaning, rich_help_panel=_ERRORS)


def _event(meaning: str) -> Any:
    return typer.Option(metavar="KEY=VALUE,...", help=meaning, rich_help_panel=_EVENTS)


def simulate(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site to simulate.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="The telemetry to write.")
    ] = None,
    opcua: Annotated[
        bool, typer.Option("--opcua", help="Be the site's OPC UA server.", rich_help_panel="Live")
    ] = False,
    mqtt: Annotated[
        bool, typer.Option("--mqtt", help="Publish to the site's broker.", rich_help_panel="Live")
    ] = False,
    url: Annotated[
        str | None, typer.Option(help="In place of the site's own.", rich_help_panel="Live")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            help="Times real time: 900 is a 15-minute scan a second. Without it, the plant "
            "starts now and keeps real time.",
            rich_help_panel="Live",
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write the true state.")
    ] = None,
    scans: Annotated[int | None, typer.Option(min=1, help="The length in scans.")] = None,
    days: Annotated[
        float | None, typer.Option(help="The length in days; by default 1, or live, no end.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            help="ISO 8601 in the site's time zone, or now, now-6h, now-2d; "
            "by default the model's time zero."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same plant.")] = 1,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that exist.")
    ] = False,
    roughness_error: Annotated[
        float, _size("Lasting error of each pipe's capacity, as a fraction.")
    ] = PlantErrors.roughness,
    share_error: Annotated[
        float, _size("Lasting error of each junction's demand, as a fraction.")
    ] = PlantErrors.share,
    zone_drift: Annotated[
        float, _size("Slow wander of each zone's demand, as a fraction.")
    ] = PlantErrors.zone_drift,
    node_noise: Annotated[
        float, _size("Scan-to-scan noise of each junction's demand, as a fraction.")
    ] = PlantErrors.node_noise,
    sensor_noise: Annotated[
        float, _size("Noise of each reading, as a multiple of its sensor's sigma.", 100)
    ] = PlantErrors.sensor_noise,
    burst: Annotated[
        list[str] | None,
        _event(
            "Such as node=J1,flow=5,first=96, in the results' flow unit (L/s). Optional: last.",
        ),
    ] = None,
    busy: Annotated[
        list[str] | None,
        _event(
            "Consumers draw more, such as factor=1.3,first=28. Optional: last, zone.",
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        _event(
            "Such as tag=P1,kind=offset,first=96. The kinds are spike, stuck, offset, drift and "
            "silent. Optional: last, and size, in the tag's raw unit.",
        ),
    ] = None,
) -> None:
    """Run a plant that differs from the site's model: to a file, or live on OPC UA or MQTT."""
    with loading():
        from rich.console import Console
        from rich.progress import track

        from mainsight.simulation.event_flags import events_from_flags
        from mainsight.simulation.period import scan_count, start_time
        from mainsight.simulation.plant import run_plant
        from mainsight.simulation.recorder import record
        from mainsight_adapters.epanet import EpanetSolver
        from mainsight_adapters.files.site import load_site

    if opcua or mqtt:
        _check_live(out or truth, url if opcua and mqtt else None, speed)
    else:
        _check_files(out, truth, overwrite, live_options=url is not None or speed is not None)
    config = load_site(site)
    if out is None and start is None and speed is None:
        start = "now"
    first = start_time(config.site.timeline, start)
    endless = out is None and scans is None and days is None
    count = None if endless else scan_count(config.site.timeline, first, scans, days)
    events = events_from_flags(config, count, burst or (), busy or (), fault or ())
    for warning in config.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    blank = [s.tag for s in config.site.sensors if s.kind is SensorKind.CHLORINE]
    if blank and not config.site.quality.chlorine:
        note = "note: chlorine is not simulated unless [quality] turns it on; left blank:"
        print(note, ", ".join(blank), file=sys.stderr)

    errors = PlantErrors(roughness_error, share_error, zone_drift, node_noise, sensor_noise)
    console = Console(stderr=True)
    with EpanetSolver(config.model_path, config.site.network) as solver:
        plant = islice(run_plant(config.site, solver, first, errors, seed, events), count)
        try:
            if out is None:
                with loading():
                    from mainsight.simulation.live import run_live

                run_live(config, plant, opcua=opcua, mqtt=mqtt, url=url, speed=speed or 1)
                return
            quiet = not console.is_terminal
            shown = track(plant, "Simulating", count, console=console, disable=quiet)
            record(config, shown, out, truth)
        except SolverError as error:
            raise InputError(Fault(str(error), str(config.model_path))) from None
    print(f"Wrote {count} scans of {len(config.site.sensors)} sensors to {out}")
    if truth is not None:
        print(f"Wrote the true state to {truth}")


def _check_live(file: Path | None, url_for_both: str | None, speed: float | None) -> None:
    causes = []
    if file is not None:
        causes.append("a live plant writes no files; the same --seed and --start give them apart")
    if url_for_both is not None:
        causes.append("--url cannot stand for both --opcua and --mqtt; set them in site.toml")
    if speed is not None and not 0.001 <= speed <= 1e9:
        causes.append(f"--speed must lie between 0.001 and 1e9, not {speed:g}")
    if causes:
        raise InputError(*map(Fault, causes))


def _check_files(
    out: Path | None, truth: Path | None, overwrite: bool, *, live_options: bool
) -> None:
    """Made-up readings must not take the place of real ones by accident."""
    if out is None:
        raise InputError(Fault("say where the telemetry goes: --out FILE.csv, --opcua or --mqtt"))
    paths = [out] if truth is None else [out, truth]
    faults = [Fault("--url and --speed need --opcua or --mqtt")] if live_options else []
    if len({path.resolve() for path in paths}) < len(paths):
        faults.append(Fault("--out and --truth name the same file", str(paths[0])))
    for path in paths:
        if path.is_dir():
            faults.append(Fault("this is a folder; name a .csv file", str(path)))
        elif path.suffix.lower() != ".csv":
            faults.append(Fault("simulate writes CSV, so the name must end in .csv", str(path)))
        elif path.exists() and not overwrite:
            faults.append(Fault("it exists; choose another name, or give --overwrite", str(path)))
    if faults:
        raise InputError(*faults)
