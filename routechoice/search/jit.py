"""The one way in which kernels are compiled."""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from . import lean_compiler

Function = TypeVar("Function", bound=Callable[..., Any])
# Parsing every kernel file would slow the import. A false match only makes a key too cautious.
_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)


@functools.cache
def _read_module(root: Path, module: str) -> tuple[str, set[str]]:
    """Return the source of a module of the package in ``root``, and the names that it imports."""
    path = root.joinpath(*module.split(".")[1:])
    file, package = path / "__init__.py", module
    if not file.is_file():
        file, package = path.with_suffix(".py"), module.rpartition(".")[0]
    source = file.read_text(encoding="utf-8") if file.is_file() else ""
    imported = set()
    for origin, names in _IMPORT.findall(re.sub("#.*", "", source)):
        prefix = resolve_name(origin, package) + "." if origin else ""
        imported |= {prefix[:-1], *(prefix + name for name in re.findall(r"[\w.]+", names))}
    return source, {name for name in imported if name.partition(".")[0] == root.name}


@functools.cache
def source_hash(module: str) -> str:
    """Hash a module, and all of its own package that it imports, directly or through others."""
    root = Path(sys.modules[module.partition(".")[0]].__path__[0])
    sources: dict[str, str] = {}
    waiting = {module}
    while waiting:
        name = waiting.pop()
        sources[name], imported = _read_module(root, name)
        waiting |= imported - sources.keys()
    text = "".join(sources[name] for name in sorted(sources))
    return hashlib.sha256((text + os.environ.get("NUMBA_BOUNDSCHECK", "")).encode()).hexdigest()


def _named_by_source(function: Function) -> Function:
    # Numba names its cache files after the function, and misses edits to callees in other files.
    function.__qualname__ += "_" + source_hash(function.__module__)[:12]
    return function


def _dispatcher(function: Function, **options: Any) -> Any:
    # Without the runtime, threads do not fight over the reference counts of shared arrays.
    # The price is that a kernel cannot allocate: its caller hands it every buffer.
    return numba.njit(
        function, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )


def kernel(function: Function) -> Function:
    """Compile on the first call from Python, and keep the result on disk if there is room."""
    options = {"pipeline_class": lean_compiler.KernelCompiler} if lean_compiler.IS_SUPPORTED else {}
    compiled = _dispatcher(_named_by_source(function), **options)
    # No folder is writable, or NUMBA_DISABLE_JIT has left the function plain.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    return cast(Function, compiled)


def _step(function: Function, *, is_inlined: bool) -> Function:
    function = _named_by_source(function)
    if not lean_compiler.IS_SUPPORTED:
        return cast(
            Function, _dispatcher(function, forceinline=is_inlined, no_cpython_wrapper=True)
        )
    lean_compiler.register_step(function, is_inlined=is_inlined)
    return function


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call. It is merged in, as bundles are dear to pass."""
    return _step(function, is_inlined=True)


def called(function: Function) -> Function:
    """Compile a long step that kernels call from many places, which would be slow to merge in."""
    return _step(function, is_inlined=False)


def as_kernel(step: Function) -> Function:
    """Let Python call a step too. A kernel cannot call another kernel."""
    return cast(Function, kernel(getattr(step, "py_func", step)))
