"""`mainsight replay`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mainsight.startup import keep_freed_memory, loading
from mainsight_core.errors import Fault, InputError

_STORED = "From stored readings"


class EstimatesFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


def replay(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the results. Earlier ones are replaced.")
    ],
    telemetry: Annotated[
        list[Path] | None,
        typer.Argument(metavar="TELEMETRY...", help="CSV, .xlsx or JSON files, in any order."),
    ] = None,
    estimates_format: Annotated[
        EstimatesFormat,
        typer.Option("--format", case_sensitive=False, help="Format of the estimates file."),
    ] = EstimatesFormat.CSV,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A service's data folder.", rich_help_panel=_STORED),
    ] = None,
    database: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="A service's postgresql:// URL. Default: MAINSIGHT_DATABASE.",
            rich_help_panel=_STORED,
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="The first scan, in ISO 8601; with no offset, in the site's time zone.",
            rich_help_panel=_STORED,
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(
            "--to",
            metavar="TIME",
            help="The last scan. Default: the last that the service closed.",
            rich_help_panel=_STORED,
        ),
    ] = None,
    without_late: Annotated[
        bool,
        typer.Option(
            "--without-late",
            help="Leave out readings that came after their scan closed, as the service did.",
            rich_help_panel=_STORED,
        ),
    ] = False,
) -> None:
    """Run a site's scans from telemetry files or from stored readings, and write the results."""
    keep_freed_memory()
    parquet = estimates_format is EstimatesFormat.PARQUET
    if telemetry:
        given = {"--data": data, "--database": database, "--from": start, "--to": end}
        if options := [k for k, v in (given | {"--without-late": without_late}).items() if v]:
            cause = f"{options[0]} is for stored readings, and does not go with telemetry files"
            raise InputError(Fault(cause))
        with loading():
            from mainsight.replay.run import replay_files

        raise typer.Exit(replay_files(site, telemetry, out, parquet=parquet))

    if data and database:
        raise InputError(Fault("give --data or --database, not both"))
    url = None if data else database or os.environ.get("MAINSIGHT_DATABASE")
    if not data and not url:
        raise InputError(Fault("give TELEMETRY files, or a service's --data DIR or --database URL"))
    with loading():
        from mainsight.replay.stored import replay_stored

    raise typer.Exit(
        replay_stored(
            site,
            out,
            url=url,
            data=data or Path(),
            start=start,
            end=end,
            late=not without_late,
            parquet=parquet,
        )
    )
