"""Loads the report's template, with the filters that it uses."""

import os
from datetime import tzinfo
from functools import partial
from pathlib import Path

from jinja2 import (
    BytecodeCache,
    Environment,
    FileSystemBytecodeCache,
    PackageLoader,
    StrictUndefined,
    Template,
)

from mainsight.report import wording
from mainsight.report.alarms import title_of


def report_template(zone: tzinfo) -> Template:
    environment = Environment(
        loader=PackageLoader("mainsight.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_cache(),
    )
    environment.filters |= {
        "figure": wording.figure,
        "rough": partial(wording.figure, digits=2),
        "percent": wording.percent,
        "counted": wording.counted,
        "duration": wording.duration,
        "moment": partial(wording.moment, zone=zone),
        "whole": "{:,}".format,
        "kind": title_of,
    }
    return environment.get_template("report.html")


def _cache() -> BytecodeCache | None:
    """Compiling takes longer than all the drawing, so it is kept beside Python's own bytecode.

    Jinja notices a changed template but not a changed option, so this file's age is in the name.
    """
    here = Path(__file__)
    folder = here.with_name("__pycache__")
    if not os.access(folder, os.W_OK):
        return None
    return FileSystemBytecodeCache(str(folder), f"%s.{here.stat().st_mtime_ns}.jinja")
