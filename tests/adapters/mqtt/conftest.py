import pytest

from mainsight_adapters.mqtt import reconnection
from tests.brokers import Mosquitto, Peer


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(reconnection, "FIRST_PAUSE_S", 0.05)
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


@pytest.fixture
def plant(broker):
    with Peer(broker) as plant:
        yield plant
