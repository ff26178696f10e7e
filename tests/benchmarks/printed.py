"""Runs a benchmark, and reads back what it prints."""

from typer.testing import CliRunner

from benchmarks.__main__ import app


def benchmark(*arguments):
    """The rows of each table that it prints."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.stdout.splitlines()[-1].startswith("Hardware: ")
    tables = []
    for block in result.stdout.split("\n\n"):
        if block.startswith("|"):
            header, _, *rows = (line[2:-2].split(" | ") for line in block.splitlines())
            tables.append([dict(zip(header, row, strict=True)) for row in rows])
    return tables
