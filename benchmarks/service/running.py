"""The service as a child process, and a plain client of it."""

import json
import os
import re
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from benchmarks.service.rig import Rig
from mainsight_core.errors import MainsightError

PATIENCE_S = 180
_IDLE_S = 2  # the service hangs up on an idle connection a little later


@dataclass(frozen=True)
class Stores:
    database: str | None = None
    redis: str | None = None

    def __str__(self) -> str:
        return f"{'Postgres' if self.database else 'SQLite'}, {'Redis' if self.redis else 'memory'}"


def wait_until(holds: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        if time.monotonic() > deadline:
            raise MainsightError(f"gave up waiting for {what} after {PATIENCE_S} s")
        time.sleep(0.05)


class Service:
    def __init__(self, rig: Rig, pid: int, port: int, token: str, site: str = "") -> None:
        self.rig, self.pid, self._port, self._token = rig, pid, port, token
        self.authorization = {"Authorization": f"Bearer {token}"}
        self._site = f"/v1/sites/{site or rig.site.name}"
        self.live_url = f"ws://127.0.0.1:{port}{self._site}/live"
        self._http = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
        self._used = time.monotonic()

    def of_site(self, name: str) -> "Service":
        """A client of another of the service's sites."""
        return Service(self.rig, self.pid, self._port, self._token, name)

    def fetch(self, route: str, body: bytes | None = None) -> tuple[bytes, float]:
        """The answer, and the seconds from the request's first byte to the answer's last."""
        if time.monotonic() - self._used > _IDLE_S:
            self._http.close()
        headers = self.authorization | {"Content-Type": "application/json"}
        began = time.perf_counter()
        self._http.request("POST" if body else "GET", f"{self._site}/{route}", body, headers)
        answer = self._http.getresponse()
        content, seconds = answer.read(), time.perf_counter() - began
        self._used = time.monotonic()
        if answer.status != 200:
            raise MainsightError(f"{route} answered {answer.status}: {content[:300]!r}")
        return content, seconds

    def post(self, body: bytes) -> Any:
        return json.loads(self.fetch("readings", body)[0])

    def scans_done(self) -> int:
        latest = json.loads(self.fetch("scans?limit=1")[0])
        return self.rig.scan_at(latest[0]["time"]) + 1 if latest else 0

    def run_scans(self, scans: range) -> None:
        self.post(self.rig.body(scans))
        wait_until(lambda: self.scans_done() >= scans.stop, f"scan {scans.stop}")

    def close(self) -> None:
        self._http.close()


@contextmanager
def serving(rig: Rig, stores: Stores, *more_sites: Path) -> Iterator[Service]:
    """With a token, and otherwise default settings."""
    token, log = secrets.token_urlsafe(32), rig.folder / "service.log"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MAINSIGHT_")} | {
        "MAINSIGHT_READ_TOKENS": token,
        "MAINSIGHT_INGEST_TOKENS": token,
        "MAINSIGHT_DATABASE": stores.database or "",
        "MAINSIGHT_REDIS": stores.redis or "",
    }
    sites = map(str, (rig.config.path, *more_sites))
    arguments = ["serve", *sites, "--port", "0", "--data", str(rig.folder / "data")]
    with log.open("wb") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "mainsight", *arguments],
            stdout=file,
            stderr=file,
            env=environment,
        )

    def ready() -> re.Match[str] | None:
        return re.search(r"ready on http://127\.0\.0\.1:(\d+)", log.read_text(errors="replace"))

    try:
        wait_until(lambda: ready() or process.poll() is not None, "the service")
        if not (found := ready()):
            raise MainsightError(f"the service did not start:\n{log.read_text(errors='replace')}")
        with closing(Service(rig, process.pid, int(found[1]), token)) as service:
            yield service
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()
