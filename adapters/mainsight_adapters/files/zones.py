"""Reading zones.csv."""

from unicodedata import normalize

import numpy as np

from mainsight_adapters.files.columns import Columns
from mainsight_adapters.files.elements import Elements
from mainsight_adapters.files.findings import Findings
from mainsight_core.network.model import Network
from mainsight_core.network.zones import Zones
from mainsight_core.network.zoning import extend_zones
from mainsight_core.wording import some_of

ZONE_COLUMNS = Columns(("node", "zone"))


def read_zones(
    findings: Findings, elements: Elements | None, closed: tuple[int, ...], encoding: str | None
) -> Zones | None:
    """The zones in order of name; None if the file has a fault or there is no model."""
    listed = _listed(findings, elements, encoding)
    if elements is None or findings.faults:
        return None
    network = elements.network
    junctions = network.nodes.ids[: network.junction_count]
    names = sorted({listed[junction] for junction in junctions if junction in listed})
    if not names:
        cause = "no junction is listed; add some, or take zones out of site.toml to have them found"
        findings.fault(None, cause)
        return None
    number = {name: z for z, name in enumerate(names)}
    given = np.array([number[listed[j]] if j in listed else -1 for j in junctions], dtype=np.int64)
    _warn_of_doubts(findings, network, listed, names)
    return Zones(tuple(names), extend_zones(network, given, closed))


def _listed(findings: Findings, elements: Elements | None, encoding: str | None) -> dict[str, str]:
    ids = elements.network.nodes.ids if elements else ()
    zone_of: dict[str, str] = {}
    line_of: dict[str, int] = {}
    records = list(ZONE_COLUMNS.read(findings.path, encoding, ids, findings))
    named = {record.cells["node"] for record in records}
    for record in records:
        node, zone = str(record.cells["node"]), normalize("NFC", record.cells["zone"])
        try:
            if not node:
                raise ValueError("the node is blank")
            if elements:
                node = elements.spelled(record.cells["node"], named)
                if elements.node(node) >= elements.network.junction_count:
                    continue
        except ValueError as error:
            findings.fault(record.line, str(error))
            continue
        if not zone:
            continue
        line = line_of.setdefault(node, record.line)
        if zone_of.setdefault(node, zone) != zone:
            cause = f"{node!r} is in zone {zone!r} here, but in {zone_of[node]!r} on line {line}"
            findings.fault(record.line, cause)
    return zone_of


def _warn_of_doubts(
    findings: Findings, network: Network, listed: dict[str, str], names: list[str]
) -> None:
    left_out = [j for j in network.nodes.ids[: network.junction_count] if j not in listed]
    if left_out:
        findings.warn(None, f"junctions with no zone join the nearest one: {some_of(left_out)}")
    spelled: dict[str, str] = {}
    for name in names:
        key = normalize("NFKC", name).casefold().replace(" ", "").rstrip(".")
        if (other := spelled.setdefault(key, name)) != name:
            findings.warn(None, f"{other!r} and {name!r} look alike, and are read as two zones")
