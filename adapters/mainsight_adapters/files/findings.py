"""Collecting what is wrong with a file, so that it can all be reported at once."""

from dataclasses import dataclass, field
from pathlib import Path

from mainsight_core.errors import Fault, InputError


@dataclass
class Findings:
    """One file's faults, which stop a site from loading, and warnings, which do not."""

    path: Path
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def fault(self, line: int | None, cause: str) -> None:
        self.faults.append(Fault(cause, str(self.path), line))

    def warn(self, line: int | None, cause: str) -> None:
        self.warnings.append(Fault(cause, str(self.path), line))

    def add_faults(self, error: InputError) -> None:
        self.faults.extend(error.faults)

    def add_warning(self, warning: Fault) -> None:
        self.warnings.append(warning)
