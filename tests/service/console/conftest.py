import pytest

from tests.browser import chromium, clean_page
from tests.console_site import HISTORY, Village, village_readings, write_village
from tests.serving import serving


# Not for the session: while Playwright runs, its event loop is in the way of any other test's.
@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture
def page(browser):
    with clean_page(browser) as opened:
        yield opened


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Each test file has its own, with the whole history, and may change it."""
    folder = tmp_path_factory.mktemp("console")
    site = write_village(folder / "village")
    with serving(folder / "data", site) as service:
        served = Village(service, village_readings(site))
        served.advance(HISTORY)
        yield served
