"""Starting a process quickly.

Every start imports all of `commands/`, so a command imports what it needs inside its function,
under `loading()`. An adapter that a site may not use is imported where it is chosen.
"""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h
_KEPT_BYTES = 2**29


@contextmanager
def loading() -> Iterator[None]:
    """Around imports, and other work whose objects last as long as the process.

    The garbage collector would search them over and over as they grow, and again at the exit, for
    a quarter of the start's time. From here on it passes over all that exists.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def keep_freed_memory() -> None:
    """For a process that runs scans, each of which needs the same arrays as the last.

    glibc would hand them back to the system every time, and have them zeroed again page by page.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_MAX, 0)
