"""`mainsight serve`."""

import logging
import time
from pathlib import Path
from typing import Annotated

import typer

from mainsight_core.errors import Fault, InputError


def serve(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE.toml...", help="The sites to run.")],
    host: Annotated[str, typer.Option(help="The loopback address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 8000,
    data: Annotated[
        Path, typer.Option(help="The folder that keeps readings and estimates.")
    ] = Path("mainsight-data"),
) -> None:
    """Take readings over HTTP, estimate every scan, and serve the results."""
    import asyncio

    from mainsight.server import serve_sites
    from mainsight_adapters.files.site import load_site

    configs = []
    faults: list[Fault] = []
    for path in sites:
        try:
            configs.append(load_site(path))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    log = _log_to_stderr()
    for config in configs:
        for warning in config.warnings:
            log.warning("%s", warning)
    asyncio.run(serve_sites(configs, host=host, port=port, data=data))


def _log_to_stderr() -> logging.Logger:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler])
    log = logging.getLogger("mainsight")
    log.setLevel(logging.INFO)
    return log
