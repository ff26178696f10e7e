"""Running a site's scans from files, or from stored readings."""

from mainsight.replay.loop import ScanResult, run_scans

__all__ = ["ScanResult", "run_scans"]
