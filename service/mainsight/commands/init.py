"""`mainsight init`."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET model.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the site.")],
) -> None:
    """Write a commented starter site for a model. No existing file is overwritten."""
    from mainsight.onboarding.starter import write_starter_site

    site, *others = write_starter_site(model, folder)
    shown = f'"{site}"' if " " in str(site) else str(site)
    print("Wrote:", site, *others, sep="\n  ")
    print("Next, set timezone in site.toml, put your own tags in sensors.csv, and run:")
    print(f"  mainsight check {shown}")
