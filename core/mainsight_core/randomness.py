"""Random draws that every run of the same scan repeats."""

import hashlib
from datetime import datetime

import numpy as np


def generator(site_name: str, purpose: str, time: datetime | None = None) -> np.random.Generator:
    """A stream of its own for each site, purpose and scan time."""
    key = f"{site_name}\n{purpose}\n{'' if time is None else round(time.timestamp())}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))
