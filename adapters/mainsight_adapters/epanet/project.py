"""An open EPANET project, from a model file as people save it."""

import ctypes
import tempfile
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
from epanet import toolkit as en

from mainsight_adapters.epanet.model_file import encoding_of_ids, model_bytes
from mainsight_adapters.epanet.report import faults_in
from mainsight_adapters.files.decoding import Warn
from mainsight_core.arrays import FloatArray
from mainsight_core.errors import Fault, InputError

_PARSING = threading.Lock()  # EPANET's parser keeps its place in a global


class Project:
    """EPANET works on a private copy of the model, and its report stays beside that copy.

    The toolkit raises a bare Exception for every error, so that is what callers must catch.
    """

    def __init__(
        self,
        path: Path,
        code_page: str | None = None,
        known: Collection[str] = (),
        warn: Warn | None = None,
    ) -> None:
        self._name = str(path)
        self._content = model_bytes(path)
        self._encoding = encoding_of_ids(self._content, self._name, code_page, known, warn)
        self._folder = tempfile.TemporaryDirectory(prefix="mainsight-", ignore_cleanup_errors=True)
        self._report = Path(self._folder.name, "report.txt")
        copy = self._report.with_name("model.inp")
        copy.write_bytes(self._content)
        self._buffers: dict[int, tuple[Any, FloatArray]] = {}
        self.handle: Any = en.createproject()
        try:
            with _PARSING:
                en.open(self.handle, str(copy), str(self._report), "")
            en.openH(self.handle)  # where EPANET checks curves, tanks and connections
            en.closeH(self.handle)
        except Exception as error:
            raise self._refusal(error) from None
        en.setstatusreport(self.handle, en.NO_REPORT)
        en.setreport(self.handle, "MESSAGES NO")

    def close(self) -> None:
        if self.handle is not None:
            en.closeH(self.handle)
            en.deleteproject(self.handle)
            self.handle = None
            self._folder.cleanup()

    def count(self, what: int) -> int:
        return int(en.getcount(self.handle, what))

    def node_values(self, what: int) -> FloatArray:
        return self._values(en.getnodevalues, what, self.count(en.NODECOUNT))

    def link_values(self, what: int) -> FloatArray:
        return self._values(en.getlinkvalues, what, self.count(en.LINKCOUNT))

    def text(self, name: str) -> str:
        """An ID as the file spelt it; the toolkit escapes the bytes that are not UTF-8."""
        return name.encode("utf-8", "surrogateescape").decode(self._encoding, "replace")

    def report(self) -> str:
        copy = self._report.with_name("copy.txt")
        en.copyreport(self.handle, str(copy))
        en.clearreport(self.handle)
        return copy.read_text(self._encoding, "replace")

    def _values(self, getter: Callable[..., object], what: int, count: int) -> FloatArray:
        if count not in self._buffers:
            buffer = en.doubleArray(count)
            memory = (ctypes.c_double * count).from_address(int(buffer.cast()))
            self._buffers[count] = buffer, np.asarray(memory)
        buffer, values = self._buffers[count]
        getter(self.handle, what, buffer)
        return values.copy()

    def _refusal(self, error: Exception) -> InputError:
        en.close(self.handle)  # flushes the report
        report = self._report.read_text(self._encoding, "replace") if self._report.exists() else ""
        en.deleteproject(self.handle)
        self._folder.cleanup()
        faults = faults_in(report, self._content.decode(self._encoding, "replace"), self._name)
        specific = [fault for fault in faults if "error 110" not in fault.cause] or faults
        return InputError(*specific or [Fault(f"EPANET cannot open it: {error}", self._name)])
