"""Telling an operator of a failure that goes on: once when it begins, and once when it ends."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from mainsight_core.errors import MainsightError
from mainsight_core.history import LeaseLost, StoreError

_log = logging.getLogger(__name__)


def is_foreseen(error: BaseException) -> bool:
    """Any other is a defect, whose traceback belongs in the log."""
    return isinstance(error, MainsightError | OSError)


def in_words(error: BaseException) -> str:
    if isinstance(error, ExceptionGroup):
        return "; ".join(map(in_words, error.exceptions))
    return (is_foreseen(error) and str(error)) or f"{type(error).__name__}: {error}"


class Trouble:
    """The state of one activity that is tried again until it works."""

    def __init__(self, activity: str) -> None:
        self._activity = activity
        self.cause: str | None = None
        self.with_store = False

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Around one try. Only the loss of the lease gets out, since no new try can mend that."""
        try:
            yield
        except LeaseLost:
            raise
        except Exception as error:
            cause = in_words(error)
            if cause != self.cause:
                trace = not is_foreseen(error)
                _log.error("%s is held up: %s", self._activity, cause, exc_info=trace)
            self.cause, self.with_store = cause, isinstance(error, StoreError)
        else:
            if self.cause is not None:
                _log.info("%s works again", self._activity)
            self.cause, self.with_store = None, False
