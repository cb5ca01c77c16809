"""How much memory routes take, how much there is, and giving back what was freed."""

import contextlib
import ctypes
import sys
from pathlib import Path

import psutil
import pyarrow as pa

BYTES_PER_ROUTE = 160
"""At the peak of a search whose routes share their steps, when its batches are joined."""
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def free_memory() -> int:
    """Return the bytes that this process can still take."""
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # no container, or one without a limit
        free = min(free, int(_CONTAINER_LIMIT.read_text()) - psutil.Process().memory_info().rss)
    return max(free, 0)


def return_freed_memory() -> None:
    """Give the system what Arrow and glibc hold for reuse. Each keeps it from other threads."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
