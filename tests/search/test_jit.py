"""A kernel is compiled again when, and only when, code that it depends on is edited."""

import gc
import importlib
import logging
import sys

import numba
import numpy as np
import pytest
from numba.core import event

from routechoice.search import jit, lean_compiler
from routechoice.utils import progress

STEP = """
from routechoice.search.jit import inlined

@inlined
def step():
    return {}
"""
CALLER = """
from routechoice.search.jit import kernel
{}

@kernel
def run():
    return {}()
"""
IMPORT_FORMS = [
    ("from ..base.steps import step", "step"),
    ("from ..base.steps import step as renamed", "renamed"),
    ("from ..base import steps", "steps.step"),
    ("from ..base import (  # both (of them)\n    empty,\n    steps,\n)", "steps.step"),
    ("from ..base import empty, \\\n    steps", "steps.step"),
    ("from toy.base.steps import step", "step"),
    ("import toy.base.steps", "toy.base.steps.step"),
    ("import os, toy.base.steps as steps", "steps.step"),
    ("if True:\n    from ..base.steps import step", "step"),
    ("from ..relay import step", "step"),
    ("from ..facade import step", "step"),
]


def forget_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    jit._read_module.cache_clear()
    jit.source_hash.cache_clear()
    importlib.invalidate_caches()


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Give a function that writes a file of a toy package, and loads its kernel as if anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    files = {
        "__init__.py": "",
        "unrelated.py": "",
        "relay.py": "from .base.steps import step",
        "facade/__init__.py": "from ..base.steps import step",
        "base/__init__.py": "",
        "base/empty.py": "",
        "base/steps.py": STEP.format(1),
        "feature/__init__.py": "",
        "feature/caller.py": CALLER.format(*IMPORT_FORMS[0]),
    }
    for name, text in files.items():
        (tmp_path / "toy" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)

    def write_and_load(name, text):
        (tmp_path / "toy" / name).write_text(text)
        forget_toy()
        return importlib.import_module("toy.feature.caller").run

    yield write_and_load
    forget_toy()


@pytest.mark.parametrize("form", IMPORT_FORMS)
def test_the_key_follows_every_form_of_import_and_nothing_else(edit, form):
    key = edit("feature/caller.py", CALLER.format(*form)).__qualname__
    assert edit("unrelated.py", "EDITED = True").__qualname__ == key
    assert edit("base/steps.py", STEP.format(2)).__qualname__ != key


def test_a_circle_of_imports_has_a_key(edit):
    lazy_import = "\ndef later():\n    from ..feature import caller\n"
    key = edit("base/steps.py", STEP.format(1) + lazy_import).__qualname__
    assert edit("base/steps.py", STEP.format(2) + lazy_import).__qualname__ != key


def test_checking_bounds_changes_the_key(edit, monkeypatch):
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    key = edit("unrelated.py", "").__qualname__
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert edit("unrelated.py", "").__qualname__ != key


def test_a_kernel_comes_from_disk_until_a_callee_in_another_folder_is_edited(edit):
    assert edit("unrelated.py", "")() == 1
    run = edit("unrelated.py", "EDITED = True")
    assert run() == 1
    assert sum(run.stats.cache_hits.values()) == 1
    assert edit("base/steps.py", STEP.format(2))() == 2


NESTED = """
from routechoice.search.jit import called, inlined, kernel

@inlined
def scaled(value, factor):
    return value * factor

@called
def total(values, limits, extra):
    low, high = limits
    result = 0 if extra is None else extra[0]
    for place in range(low, high):
        result += scaled(values[place], factor=2**33)
    return result

@kernel
def run(values):
    return total(values, (0, values[1]), None) + total(values, (1, 3), values) + scaled(0.5, 3)
"""


@pytest.mark.parametrize("is_lean", [lean_compiler.IS_SUPPORTED, False])
def test_both_compilers_agree_with_python(edit, monkeypatch, is_lean):
    monkeypatch.setattr(lean_compiler, "IS_SUPPORTED", is_lean)
    run = edit("feature/caller.py", NESTED)
    assert run(np.array([5, 2, 7], np.int32)) == (5 + 2 + 2 + 7) * 2**33 + 5 + 1.5
    assert gc.isenabled()


def test_compiling_is_announced_once_and_only_for_our_own_kernels(caplog):
    def function_of(module):
        def function():
            return 1

        function.__module__ = module
        return numba.njit(function)

    notices = []
    with event.install_listener("numba:compile", progress._CompileNotice()):
        for module in "elsewhere", "routechoice.search", "routechoice.search":
            caplog.clear()
            with caplog.at_level(logging.INFO, "routechoice"):
                function_of(module)()
            notices.append("happens once" in caplog.text)
    assert notices == [False, True, False]
