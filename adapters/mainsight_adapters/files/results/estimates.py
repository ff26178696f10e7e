"""The estimates table, as CSV or Parquet. A scan is handled as whole columns, never row by row."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from mainsight_adapters.files.cells import DECIMALS, time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.tables import as_text_cell
from mainsight_core.arrays import FloatArray
from mainsight_core.results import Estimate

_NAMES = ("quantity", "element")
_NUMBERS = ("value", "lower", "upper", "em_limit")
_NAME_TYPE = pa.dictionary(pa.int32(), pa.string())

# A row group waits in memory until it is full, and its metadata until the file is closed. So a
# group holds many scans of a large network, and stays small for a small one.
_GROUP_SCANS = 16
_FEWEST_GROUP_ROWS = 2**17
_MOST_GROUP_ROWS = 2**20


class CsvEstimates:
    def __init__(self, path: Path, config: SiteConfig) -> None:
        self._rows = _Rows(config, as_text_cell)
        self._file = path.open("wb")
        self._file.write(",".join(("time", *_NAMES, *_NUMBERS)).encode() + b"\n")
        # Arrow quotes all text or none.
        quoted = any(mark in name for name in self._rows.elements for mark in ',"\r\n')
        self._options = pyarrow.csv.WriteOptions(
            include_header=False, quoting_style="needed" if quoted else "none"
        )

    def write(self, estimate: Estimate) -> None:
        numbers = self._rows.numbers(estimate).round(DECIMALS) + 0.0  # + 0.0 drops the sign of -0
        text = pa.BufferOutputStream()
        batch = self._rows.batch(_texts([time_cell(estimate.time)])[0], numbers)
        pyarrow.csv.write_csv(batch, text, self._options)
        self._file.write(text.getvalue())  # in one piece, so an interruption cuts no scan in two
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class ParquetEstimates:
    """Parquet cannot be read without its footer, so the file takes its name only when closed."""

    def __init__(self, path: Path, config: SiteConfig) -> None:
        self._path = path
        self._rows = _Rows(config, str)
        self._waiting: list[pa.RecordBatch] = []
        wanted = _GROUP_SCANS * self._rows.count
        self._group_rows = min(max(wanted, _FEWEST_GROUP_ROWS), _MOST_GROUP_ROWS)
        self._schema = pa.schema(
            [("time", pa.timestamp("ms", "UTC"))]
            + [(name, _NAME_TYPE) for name in _NAMES]
            + [(name, pa.float64()) for name in _NUMBERS]
        )
        repetitive = ["time", *_NAMES]
        self._file = unfinished(path).open("wb")
        self._writer = pyarrow.parquet.ParquetWriter(
            self._file,
            self._schema,
            use_dictionary=repetitive,
            compression=dict.fromkeys(repetitive, "snappy"),  # estimates hardly compress
            write_statistics=["time"],
        )

    def write(self, estimate: Estimate) -> None:
        milliseconds = np.array([round(estimate.time.timestamp() * 1000)])
        time = _array(self._schema.field("time").type, 1, None, milliseconds)[0]
        self._waiting.append(self._rows.batch(time, self._rows.numbers(estimate)))
        if len(self._waiting) * self._rows.count >= self._group_rows:
            self._write_group()

    def close(self) -> None:
        with self._file, self._writer:
            self._write_group()
        unfinished(self._path).replace(self._path)

    def _write_group(self) -> None:
        if self._waiting:
            group, self._waiting = pa.Table.from_batches(self._waiting, self._schema), []
            self._writer.write_table(group, row_group_size=group.num_rows)


def unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


class _Rows:
    """The rows of one scan. Their names are the same in every scan, so they are built once."""

    def __init__(self, config: SiteConfig, spell: Callable[[str], str]) -> None:
        self._quantities = config.site.quantities
        elements = {quantity: config.site.elements(quantity) for quantity in self._quantities}
        self.elements = [spell(name) for names in elements.values() for name in names]
        self.count = len(self.elements)
        quantities = [quantity.value for quantity, names in elements.items() for _ in names]
        self._names = [_coded(quantities), _coded(self.elements)]
        self._unit_sizes = np.repeat(
            [config.units.of(quantity).size for quantity in self._quantities],
            [len(names) for names in elements.values()],
        )

    def numbers(self, estimate: Estimate) -> FloatArray:
        """(4, rows), in the site's result units."""
        bands = [estimate.quantities[quantity] for quantity in self._quantities]
        si = np.stack([np.concatenate([getattr(b, name) for b in bands]) for name in _NUMBERS])
        return np.asarray(si / self._unit_sizes)

    def batch(self, time: pa.Scalar, numbers: FloatArray) -> pa.RecordBatch:
        known = np.packbits(np.isfinite(numbers), axis=1, bitorder="little")
        columns = [
            _array(pa.float64(), self.count, *both) for both in zip(known, numbers, strict=True)
        ]
        return pa.record_batch(
            [pa.repeat(time, self.count), *self._names, *columns], ["time", *_NAMES, *_NUMBERS]
        )


def _array(kind: pa.DataType, length: int, *buffers: object) -> pa.Array:
    """`pa.array` would import pandas wherever that is installed, at the cost of ten scans."""
    wrapped = [None if buffer is None else pa.py_buffer(buffer) for buffer in buffers]
    return pa.Array.from_buffers(kind, length, wrapped)


def _texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return _array(pa.string(), len(encoded), None, ends, b"".join(encoded))


def _coded(texts: Sequence[str]) -> pa.Array:
    """`dictionary_encode` would import Arrow's compute functions, at the cost of a scan or two."""
    codes = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    indices = np.array([codes[text] for text in texts], dtype=np.int32)
    return pa.DictionaryArray.from_arrays(
        _array(pa.int32(), len(texts), None, indices), _texts(list(codes))
    )
