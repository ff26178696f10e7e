"""`mainsight replay`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class EstimatesFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


def replay(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    telemetry: Annotated[
        list[Path],
        typer.Argument(metavar="TELEMETRY...", help="CSV or .xlsx tables, in any order."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the results. Earlier ones are replaced.")
    ],
    estimates_format: Annotated[
        EstimatesFormat,
        typer.Option("--format", case_sensitive=False, help="Format of the estimates file."),
    ] = EstimatesFormat.CSV,
) -> None:
    """Run a site's scans from telemetry files, and write the results."""
    from mainsight.replay.run import replay_files

    parquet = estimates_format is EstimatesFormat.PARQUET
    raise typer.Exit(replay_files(site, telemetry, out, parquet=parquet))
