import os

import pytest

# Before numpy loads, here and in every process that a test starts: the tests run side by side, and
# threads of linear algebra would only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def london(tmp_path_factory):
    from tests.net1_site import net1_site

    return net1_site(tmp_path_factory.mktemp("london"))
