"""The contract's closing rule with no wait, written apart from the service's."""

from collections import defaultdict

from tests.serving import STEP, T0


def closed_scans(batches, tags):
    """Each scan's values as they stood when it closed, by the scan's number."""
    closed, newest, values, at_scan = {}, {}, defaultdict(dict), defaultdict(set)
    for batch in batches:
        for reading in batch:
            n = -((T0 - reading.time) // STEP)
            if reading.good and not (reading.confirmed and reading.tag in values[n]):
                values[n][reading.tag] = reading.value
            if reading.time == T0 + n * STEP:
                at_scan[n].add(reading.tag)
            if not reading.confirmed:
                newest[reading.tag] = max(n, newest.get(reading.tag, n))
        for n in sorted(set(values) - set(closed)):
            past = sum(scan > n for scan in newest.values())
            if len(at_scan[n]) < len(tags) and 2 * past <= len(tags):
                break
            closed[n] = dict(values[n])
    return closed
