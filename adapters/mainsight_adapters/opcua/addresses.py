"""Where a tag lives on a server. Namespaces go by URI, since a restart may renumber them."""

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import Sensor

_ADDRESS = re.compile(r"nsu=(.+?);([isgb])=(.+)")
_MEANT_AS_ONE = re.compile(r"nsu\s*=|ns\s*=\s*\d+\s*;", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    namespace: str
    identifier: str | int | UUID | bytes


def parse_address(written: str) -> Address:
    """Raises ValueError."""
    match = _ADDRESS.fullmatch(written.strip())
    if match is None:
        raise ValueError(
            f"{written!r} is not an OPC UA address; write nsu=<namespace URI>;s=<id> or ;i=<number>"
            " (a namespace's index can change when the server restarts, so give its URI)"
        )
    namespace, form, name = re.sub("%3[Bb]", ";", match[1]), match[2], match[3]
    try:
        if form == "s":
            return Address(namespace, name)
        if form == "g":
            return Address(namespace, UUID(name))
        if form == "b":
            return Address(namespace, base64.b64decode(name, validate=True))
        if name.isdecimal() and int(name) < 2**32:
            return Address(namespace, int(name))
    except ValueError:
        pass
    wanted = {"i": "a whole number below 2^32", "g": "a GUID", "b": "base64"}[form]
    raise ValueError(f"in the address {written!r}, {form}= must be followed by {wanted}")


def addresses_of(sensors: Iterable[Sensor], site_file: str) -> dict[str, Address]:
    """By tag, for the sensors that OPC UA carries. An InputError lists every bad one."""
    found, faults = {}, []
    for sensor in sensors:
        if _MEANT_AS_ONE.match(sensor.address):
            try:
                found[sensor.tag] = parse_address(sensor.address)
            except ValueError as error:
                faults.append(Fault(f"sensor {sensor.tag!r}: {error}", site_file))
    if faults:
        raise InputError(*faults)
    return found
