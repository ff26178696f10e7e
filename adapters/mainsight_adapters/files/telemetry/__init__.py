"""Telemetry as tables and as JSON: request bodies to readings, and files to scans."""

from mainsight_adapters.files.telemetry.batch import Batch, Reject
from mainsight_adapters.files.telemetry.json_items import parse_json
from mainsight_adapters.files.telemetry.recording import Recording, scans_from_files
from mainsight_adapters.files.telemetry.table import parse_csv

__all__ = ["Batch", "Recording", "Reject", "parse_csv", "parse_json", "scans_from_files"]
