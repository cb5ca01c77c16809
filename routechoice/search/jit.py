"""The one way in which kernels are compiled."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _sources_digest() -> str:
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


_DIGEST = _sources_digest()


def _compile(function: Function, **options: bool) -> Any:
    # Numba names its cache files after the function, and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    # Without the runtime, threads do not fight over the reference counts of shared arrays.
    # The price is that a kernel cannot allocate: its caller hands it every buffer.
    return numba.njit(
        function, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )


def kernel(function: Function) -> Function:
    """Compile on the first call from Python, and keep the result on disk if there is room."""
    compiled = _compile(function)
    with contextlib.suppress(RuntimeError):  # no writable folder
        compiled.enable_caching()
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call. It is merged into them, as bundles are dear to pass."""
    return cast(Function, _compile(function, forceinline=True, no_cpython_wrapper=True))
