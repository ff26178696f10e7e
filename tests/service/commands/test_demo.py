import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import httpx
import pytest
from websockets.sync.client import connect

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@contextmanager
def demo(scratch, port=0):
    """The real command in a process group of its own, with its output piped."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    with subprocess.Popen(
        [sys.executable, "-m", "mainsight", "demo", "--port", str(port)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment | {"TMPDIR": str(scratch)},
        start_new_session=True,
    ) as process:
        watchdog = threading.Timer(120, os.killpg, [process.pid, signal.SIGKILL])
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, text):
    said = ""
    for line in process.stdout:
        said += line
        if text in line:
            return said
    pytest.fail(f"the demo ended without saying {text!r}:\n{said}")


def assert_ends_cleanly(process, scratch):
    said = process.stdout.read()
    assert process.wait() == 0, said
    assert "Traceback" not in said
    assert "error:" not in said
    assert list(scratch.iterdir()) == []


def test_every_link_that_it_prints_works_and_ctrl_c_ends_it(tmp_path):
    with demo(tmp_path) as process:
        said = read_until(process, "mean error")
        assert float(re.search(r"mean error ([\d.]+) m", said)[1]) < 0.5
        links = re.findall(r"  (http://\S+)", said)
        console, docs, latest, series, chlorine = (
            httpx.get(link, trust_env=False) for link in links
        )
        assert "<title>Mainsight" in console.text
        assert docs.status_code == 200
        assert len(latest.json()["quantities"]["head"]["value"]) > 300
        assert 20 < series.json()["value"][0] < 75
        assert 0 < chlorine.json()["value"][0] < 1.5
        with connect(re.search(r"ws://\S+", said)[0], proxy=None) as feed:
            assert json.loads(feed.recv(60))["type"] == "estimate"
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert_ends_cleanly(process, tmp_path)


@pytest.mark.parametrize("moment", ["Building", "mean error"])
def test_sigterm_ends_it_and_removes_its_folder(moment, tmp_path):
    with demo(tmp_path) as process:
        read_until(process, moment)
        assert list(tmp_path.glob("mainsight-demo-*"))
        process.terminate()
        assert_ends_cleanly(process, tmp_path)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with demo(tmp_path, port) as process:
            said = process.stdout.read()
            assert process.wait() != 0
    assert str(port) in said
    assert "Traceback" not in said
    assert list(tmp_path.iterdir()) == []
