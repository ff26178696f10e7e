"""Where the tests find network models."""

from importlib.util import find_spec
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data is not here")


def wntr_model(name):
    """A model that the wntr package ships; importing wntr itself would take seconds."""
    return Path(find_spec("wntr").origin).parent / "library" / "networks" / f"{name}.inp"
