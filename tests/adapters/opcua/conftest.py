import pytest

from tests.adapters.opcua.script import QUICK
from tests.opcua_servers import PlantServer, opcua_site


@pytest.fixture(scope="module")
def host():
    with PlantServer() as server:
        yield server


@pytest.fixture
def site(host, tmp_path):
    def write(plant, settings="", url=None, **addresses):
        return opcua_site(tmp_path, url or host.url, plant.uri, QUICK + settings, addresses)

    return write
