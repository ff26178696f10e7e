import gc
import os

import pytest

# Before numpy loads, here and in every process that a test starts: the tests run side by side, and
# threads of linear algebra would only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# These start first, longest first, so that no worker is left alone with one of them at the end.
# `pytest --durations=0` shows which belong here.
LONGEST = [
    "tests/service/failures/test_kills.py",
    "tests/service/test_opcua.py",
    "tests/benchmarks/test_tiny_runs.py",
    "tests/service/console/test_map.py",
    "tests/service/console/test_element.py",
    "tests/service/console/test_lists.py",
    "tests/service/console/test_shell.py",
    "tests/service/console/test_link.py",
    "tests/service/console/test_ahead.py",
    "tests/core/diagnosis/bursts/test_watch.py",
    "tests/service/live/test_gate.py",
    "tests/service/failures/test_replicas.py",
    "tests/service/api/test_live.py",
    "tests/service/test_server.py",
    "tests/service/test_mqtt.py",
    "tests/adapters/opcua/test_outages.py",
    "tests/service/commands/test_demo.py",
    "tests/benchmarks/test_costs.py",
    "tests/deploy/test_deployment_files.py",
    "tests/core/demand/test_filter.py",
    "tests/service/failures/test_outages.py",
    "tests/service/live/test_site.py",
    "tests/adapters/stores/test_postgres.py",
]


def pytest_configure():
    # A worker imports every library, and at Python's own pace would search them all for garbage
    # many times over.
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    rank = {path: place for place, path in enumerate(LONGEST)}
    items.sort(key=lambda item: rank.get(item.nodeid.partition("::")[0], len(rank)))


@pytest.fixture(scope="session")
def london(tmp_path_factory):
    from tests.net1_site import net1_site

    return net1_site(tmp_path_factory.mktemp("london"))
