"""The result files of a replay."""

from mainsight_adapters.files.results.folder import ResultFolder

__all__ = ["ResultFolder"]
