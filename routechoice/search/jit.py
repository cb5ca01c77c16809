"""The one way in which kernels are compiled."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(module: str) -> str:
    """Hash a module of this folder, and all the others here that it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = "".join(map(_digest, re.findall(r"^from \.(\w+) import", source, re.MULTILINE)))
    checked = os.environ.get("NUMBA_BOUNDSCHECK", "")
    return hashlib.sha256((source + imported + checked).encode()).hexdigest()[:12]


def _compile(function: Function, **options: bool) -> Any:
    # Numba names its cache files after the function, and misses edits to callees in other files.
    function.__qualname__ += "_" + _digest(function.__module__.rpartition(".")[2])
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
    """Compile a step that only kernels call. It is merged in, as bundles are dear to pass."""
    return cast(Function, _compile(function, forceinline=True, no_cpython_wrapper=True))


def called(function: Function) -> Function:
    """Compile a long step that kernels call from many places, which would be slow to merge in."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))
