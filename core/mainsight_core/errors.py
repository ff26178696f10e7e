"""The ways Mainsight fails."""

from dataclasses import dataclass


class MainsightError(Exception):
    """Any failure that Mainsight can explain."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a user's input, and where it stands. Lines count from 1."""

    cause: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class InputError(MainsightError):
    """The user's input cannot be used. Holds every fault found, so all can be fixed at once."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SolverError(MainsightError):
    """The network's equations have no solution that can be trusted for these conditions."""
