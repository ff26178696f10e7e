"""The public names are a promise: none goes, and none comes unnoticed."""

import pytest

from tests.public_surface import promised, surface


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return set(surface(tmp_path_factory.mktemp("surface")))


def test_every_promised_name_still_holds(offered):
    gone = sorted(promised() - offered)
    assert gone == [], "users may rely on these: keep them working beside any new name"


def test_every_name_is_on_the_list(offered):
    new = sorted(offered - promised())
    assert new == [], "if these are meant to last, add them: python -m tests.public_surface"
