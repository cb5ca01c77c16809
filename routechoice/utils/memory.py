"""How much memory routes take, and how much there is."""

import contextlib
from pathlib import Path

import psutil

BYTES_PER_ROUTE = 160
"""At the peak of a search whose routes share their steps, when its batches are joined."""
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def free_memory() -> int:
    """Return the bytes that this process can still take."""
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # no container, or one without a limit
        free = min(free, int(_CONTAINER_LIMIT.read_text()) - psutil.Process().memory_info().rss)
    return max(free, 0)
