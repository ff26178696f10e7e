import pytest

from tests.net1_site import net1_site


@pytest.fixture(scope="session")
def london(tmp_path_factory):
    return net1_site(tmp_path_factory.mktemp("london"))
