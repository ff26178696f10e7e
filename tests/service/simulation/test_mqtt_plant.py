"""The simulated plant as a publisher, heard by the site's own source."""

import asyncio

import pytest

from mainsight.simulation.mqtt_plant import publish_plant
from mainsight.simulation.plant import PlantScan
from mainsight_core.errors import InputError
from mainsight_core.telemetry.readings import Reading
from tests.brokers import Mosquitto
from tests.mqtt_rig import ListSink, at, running, site
from tests.servers import free_port
from tests.serving import eventually


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


def readings(n):
    return Reading("P1", at(n), n + 0.1), Reading("P2", at(n), -n / 3), Reading("RUN", at(n), 1.0)


def play(config, count=3, url=None, before=lambda n: None):
    async def scans():
        for n in range(count):
            await asyncio.to_thread(before, n)
            yield PlantScan(at(n), None, readings(n))

    asyncio.run(publish_plant(config, scans(), url))


def good(sink):
    return {(r.tag, r.time, r.value) for r in sink.readings if r.good}


def sent(*scans):
    return {(r.tag, r.time, r.value) for n in scans for r in readings(n)}


@pytest.mark.parametrize(
    "topic",
    ["#", "plant/+/scada", "exact", "spBv1.0/#", "spBv1.0/g/+/n/d", "spBv1.0/+/DDATA/#"],
)
def test_the_site_hears_its_plant_whatever_its_filter(tmp_path, broker, topic):
    config, sink = site(tmp_path, broker.url, topic), ListSink()
    with running(config, sink) as source:
        play(config)
        eventually(lambda: good(sink) >= sent(0, 1, 2), "every reading")
        assert source.status.rejected == 0
    assert good(sink) == sent(0, 1, 2)
    by_exception = {r.time for r in sink.readings if r.tag == "RUN" and r.confirmed}
    assert by_exception == ({at(1), at(2)} if topic.startswith("spB") else set())


def test_the_plant_outlasts_a_restart_of_the_broker(tmp_path, broker):
    config, sink = site(tmp_path, broker.url), ListSink()
    with running(config, sink):
        play(config, before=lambda n: n == 1 and broker.restart())
        eventually(lambda: good(sink) == sent(0, 1, 2), "every reading")


def test_the_edge_node_is_born_again_for_a_host_that_came_late(tmp_path, broker):
    config, sink = site(tmp_path, broker.url, "spBv1.0/g/+/n"), ListSink()

    def before(n):
        if n == 1:
            with running(config, sink):
                eventually(lambda: good(sink), "the births")

    play(config, 2, before=before)
    assert good(sink) == sent(0)


def test_a_broker_that_is_not_there_is_named(tmp_path):
    url = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"cannot connect to {url}"):
        play(site(tmp_path), url=url)
