import asyncio
import re
import sys
from pathlib import Path
from subprocess import run

import httpx
import pytest

from mainsight import console
from mainsight.api.app import create_app
from mainsight.console.files import plotly_script
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings

STATIC = Path(console.__file__).with_name("static")
SCRIPTS = sorted(STATIC.rglob("*.js"))


@pytest.fixture(scope="module")
def get():
    app = create_app({}, ServiceSettings(read_tokens="a-token-for-reading"), Metrics())

    async def fetch(path, headers):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as http:
            return await http.get(f"http://localhost{path}", headers=headers)

    return lambda path, headers=None: asyncio.run(fetch(path, headers))


def test_the_page_and_all_that_it_names_need_no_token(get):
    page = get("/")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert "script-src 'self';" in page.headers["content-security-policy"]
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]
    named = re.findall(r'(?:href|src)="(console/[^"]+)"', page.text)
    assert {"console/js/main.js", "console/js/base/store.js", "console/css/shell.css"} < set(named)
    assert "plotly" not in page.text
    types = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
    for name in named:
        answer = get(f"/{name}")
        assert answer.content == (STATIC / name.removeprefix("console/")).read_bytes()
        assert answer.headers["content-type"].startswith(types[Path(name).suffix])
        assert answer.headers["x-content-type-options"] == "nosniff"
    assert get("/v1/sites").status_code == 401


def test_a_browser_keeps_a_file_only_until_it_changes(get):
    first = get("/console/js/main.js").headers
    assert first["cache-control"] == "no-cache"
    kept = {"if-none-match": first["etag"]}
    assert get("/console/js/main.js", headers=kept).status_code == 304
    assert get("/console/js/base/dom.js", headers=kept).status_code == 200


@pytest.mark.parametrize(
    ("accepted", "used"), [("br, gzip", "gzip"), ("identity", None), ("gzip;q=0", None)]
)
def test_plotly_comes_from_its_wheel_compressed_for_those_who_ask(get, accepted, used):
    answer = get("/console/plotly.min.js", headers={"accept-encoding": accepted})
    assert answer.content == plotly_script().read_bytes()
    assert answer.headers.get("content-encoding") == used


def test_plotly_is_found_without_being_imported():
    code = "import sys, mainsight.console.files as f; f.plotly_script(); print(*sys.modules)"
    loaded = run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "mainsight.console.files" in loaded.split()
    assert "plotly" not in loaded.split()


@pytest.mark.parametrize("name", ["", "js", "js/none.js", "%2e%2e/files.py", "index.html", "%00"])
def test_nothing_but_the_consoles_files_is_served(get, name):
    assert get(f"/console/{name}").status_code == 404


def test_no_script_parses_markup_or_imports_a_file_that_is_not_there():
    assert len(SCRIPTS) > 10
    for script in SCRIPTS:
        text = script.read_text("utf-8")
        assert not re.search(r"\.(inner|outer)HTML|insertAdjacentHTML|document\.write", text), (
            script
        )
        for name in re.findall(r'(?:\bfrom |\bimport\()"([^"]+\.js)"', text):
            assert (script.parent / name).is_file(), f"{script.name} imports {name}"
