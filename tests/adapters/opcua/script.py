"""What the tests' plant writes scan by scan, and how they check that it all arrived."""

from asyncua import ua

from tests.adapters.opcua.closing_model import closed_scans
from tests.serving import STEP, T0, TAGS, eventually

QUICK = "settle_seconds = 0.5\n"
MOVING = TAGS[:4]
CODES = ua.StatusCodes


def held(n):
    """No two tags ever agree. PUMPED changes every fifth scan, and RUNNING never."""
    moving = {tag: 100.0 * k + n for k, tag in enumerate(MOVING, 1)}
    return moving | {"PUMPED": 900.0 + n // 5, "RUNNING": 1.0}


def play(plant, scans):
    """Only what has changed is written."""
    for n in scans:
        plant.write(n, {t: v for t, v in held(n).items() if n == 0 or v != held(n - 1)[t]})


def wait_for(sink, n, count=6):
    eventually(lambda: len(sink.scan(n)) == count, f"scan {n}")


def assert_whole(sink, count):
    wait_for(sink, count - 1)
    assert closed_scans(sink.batches, TAGS) == {n: held(n) for n in range(count)}
    assert max(r.time for r in sink.all) == T0 + (count - 1) * STEP


def says(opcua, words):
    return eventually(lambda: words in (opcua.status.trouble or ""), words)
