import asyncio
from datetime import UTC, datetime, timedelta
from functools import partial

import httpx
import pytest

from mainsight.server import serve_sites
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.opcua_plant import opcua_plant
from mainsight.simulation.plant import run_plant
from mainsight.simulation.tour import run_tour
from mainsight.simulation.town import write_town
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site


class Seen(Exception):
    """Stops the service."""


def test_fast_time_ends_at_the_present(tmp_path, capsys):
    config = load_site(write_town(tmp_path))
    site, start = config.site, datetime.now(UTC) - timedelta(minutes=40)

    async def watch(server, url):
        plant = run_plant(site, solver, start, PlantErrors(), seed=1)
        tour = asyncio.create_task(run_tour(site, plant, server, url, pace_s=0))
        async with asyncio.timeout(60):
            while "real time" not in capsys.readouterr().out and not tour.done():
                await asyncio.sleep(0.05)
        await asyncio.sleep(1)  # time to run ahead, if it were going to
        assert tour.cancel()
        async with httpx.AsyncClient(trust_env=False) as client:
            latest = (await client.get(f"{url}/v1/sites/town/estimates/latest")).json()
        age = datetime.now(UTC) - datetime.fromisoformat(latest["time"])
        assert timedelta(0) <= age < timedelta(minutes=17)
        raise Seen

    async def serve():
        async with opcua_plant(config, "opc.tcp://127.0.0.1:0") as server:
            linked = load_site(write_town(tmp_path, server.url))
            watching = partial(watch, server)
            await serve_sites([linked], host="127.0.0.1", port=0, data=tmp_path, on_ready=watching)

    with EpanetSolver(config.model_path, site.network) as solver, pytest.raises(Seen):
        asyncio.run(serve())
