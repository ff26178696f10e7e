import json
import os
import socket
from contextlib import suppress

from websockets.exceptions import ConnectionClosed

from tests.serving import PATIENCE_S, eventually, row, serving, stamp, write_site


def add_dead_ends(model):
    """So many that thirty scans overflow the sockets' buffers, and a stalled client blocks."""
    ends = range(800)
    junctions = "".join(f"end{i} 700 0.1\n" for i in ends)
    pipes = "".join(f"to{i} 22 end{i} 100 4 100\n" for i in ends)
    text = model.read_text().replace("[RESERVOIRS]", f"{junctions}[RESERVOIRS]")
    model.write_text(text.replace("[PUMPS]", f"{pipes}[PUMPS]"))


def stalling(service):
    """A client that asks for every scan, and reads only when the test does."""
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16_384)
    narrow.connect((service.http.base_url.host, service.http.base_url.port))
    return service.live(f"?since={stamp(-1)}", sock=narrow, max_queue=1, close_timeout=0)


def times(client, count):
    return [json.loads(client.recv(PATIENCE_S))["time"] for _ in range(count)]


def test_the_feed_has_no_gap_or_repeat_and_a_stalled_client_holds_up_nothing(tmp_path):
    site = write_site(tmp_path)
    add_dead_ends(tmp_path / "network.inp")
    with serving(tmp_path / "data", site) as service:
        service.post([*row(0), *row(1)])
        service.scans_through(1)
        with service.live() as prompt, stalling(service) as slow, stalling(service):
            service.post([reading for n in range(2, 30) for reading in row(n)])
            assert times(prompt, 3) == [stamp(n) for n in range(2, 5)]
            with service.live(f"?since={stamp(0)}") as joining:
                assert times(joining, 29) == [stamp(n) for n in range(1, 30)]
            assert times(prompt, 25) == [stamp(n) for n in range(5, 30)]
            assert times(slow, 30) == [stamp(n) for n in range(30)]
            service.post(row(30))
            assert json.loads(slow.recv(PATIENCE_S)) == service.get("estimates", time=stamp(30))

            service.process.terminate()
            assert service.process.wait(PATIENCE_S) == 0 or os.name == "nt"
    assert not any(word in service.log for word in ("Traceback", "ERROR"))


def test_a_client_that_stops_reading_is_dropped_in_the_end_and_catches_up_with_since(tmp_path):
    site = write_site(tmp_path)
    add_dead_ends(tmp_path / "network.inp")

    def connected(count):
        return f"\nmainsight_live_clients {count}.0\n" in service.http.get("/metrics").text

    with serving(tmp_path / "data", site, env={"MAINSIGHT_CLIENT_TIMEOUT_SECONDS": "3"}) as service:
        service.http.headers["Connection"] = "close"
        service.post([reading for n in range(30) for reading in row(n)])
        service.scans_through(29)
        with service.live() as prompt, stalling(service) as stalled:
            got = times(stalled, 1)
            service.post(row(30))
            assert times(prompt, 1) == [stamp(30)]
            eventually(lambda: "stopped reading" in service.log, "the drop")
            eventually(lambda: connected(1), "its place to be freed")
            with suppress(ConnectionClosed):
                while True:
                    got += times(stalled, 1)
            assert len(got) < 30
            with service.live(f"?since={got[-1]}") as again:
                assert got + times(again, 31 - len(got)) == [stamp(n) for n in range(31)]
            service.post(row(31))
            assert times(prompt, 1) == [stamp(31)]
    assert "Traceback" not in service.log
