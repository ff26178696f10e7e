"""`mainsight demo`."""

import signal
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from mainsight.startup import loading


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
) -> None:
    """Watch a simulated town in fast time: a normal day, a stuck logger and a burst."""
    # Before and after the service has the signals, SIGTERM too must unwind and remove the folder.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="mainsight-demo-") as folder:
        print(f"Building a town in {folder}, which is removed at the end.", flush=True)
        _serve_town(Path(folder), port)


def _serve_town(folder: Path, port: int) -> None:
    with loading():
        import asyncio
        from dataclasses import replace
        from functools import partial

        from mainsight.server import serve_sites
        from mainsight.simulation.departures import PlantErrors
        from mainsight.simulation.opcua_plant import opcua_plant
        from mainsight.simulation.plant import run_plant
        from mainsight.simulation.story import EVENTS, story_start
        from mainsight.simulation.tour import run_tour
        from mainsight.simulation.town import write_town
        from mainsight_adapters.epanet import EpanetSolver
        from mainsight_adapters.files.site import load_site
        from mainsight_adapters.opcua.settings import OpcUaSettings

    config = load_site(write_town(folder, quality=True))
    start = story_start(datetime.now(UTC))

    async def serve(solver: EpanetSolver) -> None:
        plant = run_plant(config.site, solver, start, PlantErrors(), seed=1, events=EVENTS)
        async with opcua_plant(config, "opc.tcp://127.0.0.1:0") as server:
            await serve_sites(
                [replace(config, opcua=OpcUaSettings(server.url))],
                host="127.0.0.1",
                port=port,
                data=folder / "data",
                on_ready=partial(run_tour, config.site, plant, server),
            )

    with EpanetSolver(config.model_path, config.site.network) as solver:
        asyncio.run(serve(solver))
