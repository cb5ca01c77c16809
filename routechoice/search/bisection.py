"""Binary search within a kernel."""

from .arrays import F64, I64
from .jit import inlined


@inlined
def first_at_least(rising: I64 | F64, low: int, high: int, least: float) -> int:
    """Return the first place from ``low`` on that holds ``least`` or more, or else ``high``."""
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low
