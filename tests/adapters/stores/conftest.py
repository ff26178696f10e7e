import pytest

from tests.servers import Postgres, Redis
from tests.stores import Backend


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with Postgres(tmp_path_factory.mktemp("postgres"), fsync=False) as server:
        yield server


@pytest.fixture(scope="session")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def on_sqlite(tmp_path):
    return Backend(tmp_path / "data")


@pytest.fixture
def on_postgres(tmp_path, postgres):
    return Backend(tmp_path / "data", postgres, postgres.new_database())


@pytest.fixture(params=["sqlite", "postgres"])
def backend(request):
    return request.getfixturevalue(f"on_{request.param}")
