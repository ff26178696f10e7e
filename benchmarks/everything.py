"""Every figure in the docs, by the commands that gave them."""

import shlex
import subprocess
import sys
from pathlib import Path
from string import Formatter
from typing import Annotated

import typer

from benchmarks.process import scratch
from mainsight_core.errors import Fault, InputError, MainsightError

_L_TOWN = "{l_town} --zones 8 --pressures 33 --flows 8"
_BWSN2 = "{bwsn2} --zones 30 --pressures 120 --flows 60"
# The page under docs/ that has the method and the figures, and the command.
RUNS = [
    ("speed", "scale"),
    ("speed", "scale {l_town} {bwsn2}"),
    ("speed", "sensitivities Net3 {l_town} Net6 {bwsn2}"),
    ("speed", "methods default bound=esm bound=sensitivity --model {l_town} --scans 16"),
    ("benchmarks", "compare town Net3 {l_town}"),
    ("benchmarks", "twins"),
    ("benchmarks", f"twins {_L_TOWN}"),
    ("benchmarks", f"twins {_BWSN2} --scans 96"),
    ("benchmarks", "twins Net3 --sweep"),
    ("benchmarks", f"detection {_L_TOWN}"),
    ("benchmarks", "site {bristol} --withheld {bristol}/withheld.csv"),
    ("benchmarks", "forecast {districts}"),
    ("speed", "memory"),
    ("speed", "service --model {l_town}"),
    ("speed", "service --model {l_town} --database {database} --redis {redis}"),
    ("speed", "mqtt {broker}"),
    ("speed", "store"),
    ("speed", "console {bwsn2}"),
    ("capacity", "fleet {l_town}"),
    ("choosing", "methods"),
    ("look-ahead", "look-ahead town Net3"),
    ("limits", "limits cost {bwsn2} --method em --method sensitivity --method fosm --method lhs"),
    ("methods/limits", "limits agreement Net3"),
    ("methods/calibration", "calibration town Net3"),
    ("methods/placement", "twins Net3 --scans 2 --keep {scratch}/small"),
    ("methods/placement", "placement {scratch}/small/Net3/site.toml"),
    ("methods/placement", f"twins {_L_TOWN} --scans 2 --keep {{scratch}}/big"),
    (
        "methods/placement",
        "placement {scratch}/big/{l_town.stem}/site.toml --random 5 --plants 1",
    ),
    ("methods/placement", f"twins {_BWSN2} --scans 2 --keep {{scratch}}/largest"),
    ("methods/placement", "placement {scratch}/largest/{bwsn2.stem}/site.toml --random 0"),
    ("methods/quality", "quality"),
    ("methods/neural", "neural"),
    ("methods/loop-flows", "loop-flows Net3 ky4 ky10 Net6"),
    ("methods/loop-flows", "loop-flows {l_town} {bwsn2}"),
]


def everything(
    l_town: Annotated[Path | None, typer.Option(help="L-TOWN's .inp file.")] = None,
    bwsn2: Annotated[Path | None, typer.Option(help="BWSN Network 2's .inp file.")] = None,
    bristol: Annotated[Path | None, typer.Option(help="The Bristol site's folder.")] = None,
    districts: Annotated[Path | None, typer.Option(help="The ten districts' folder.")] = None,
    database: Annotated[str | None, typer.Option(help="A Postgres that it may fill.")] = None,
    redis: Annotated[str | None, typer.Option(help="A Redis URL.")] = None,
    broker: Annotated[str | None, typer.Option(help="An MQTT broker for trials.")] = None,
    only: Annotated[list[str] | None, typer.Option(help="A command, such as scale.")] = None,
) -> None:
    """Run every benchmark behind the docs, one at a time, and print Markdown."""
    commands = sorted({_kind(run) for _, run in RUNS})
    if unknown := sorted(set(only or ()) - set(commands)):
        raise InputError(Fault(f"--only {unknown[0]}: choose from {', '.join(commands)}"))
    files = {"l_town": l_town, "bwsn2": bwsn2, "bristol": bristol, "districts": districts}
    if absent := [path for path in files.values() if path and not path.exists()]:
        raise InputError(Fault("no such file or folder", str(absent[0])))
    failed = []
    with scratch() as folder:
        given = files | {"database": database, "redis": redis, "broker": broker, "scratch": folder}
        for page, run in RUNS:
            if not only or _kind(run) in only:
                print(f"## {run}\n\nThe method is in docs/{page}.md.\n", flush=True)
                if not _succeeds(run, given):
                    failed.append(run)
    if failed:
        raise MainsightError("\n".join(f"failed: {run}" for run in failed))


def _kind(run: str) -> str:
    """What `--only` chooses it by. A twin that is kept is the site of the placement after it."""
    return "placement" if "--keep" in run else run.split()[0]


def _succeeds(run: str, given: dict[str, Path | str | None]) -> bool:
    """In a process of its own, so that it spoils neither the others nor their peak memory."""
    needed = {field.partition(".")[0] for _, field, _, _ in Formatter().parse(run) if field}
    if lacking := sorted(f"--{name.replace('_', '-')}" for name in needed if given[name] is None):
        print(f"Left out, for want of {' and '.join(lacking)}.\n", flush=True)
        return True
    arguments = [word.format(**given) for word in shlex.split(run)]
    code = subprocess.call([sys.executable, "-m", "benchmarks", *arguments])
    print("\nIt failed.\n" if code else "", flush=True)
    return code == 0
