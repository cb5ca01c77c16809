"""The examples in the docstrings run, in the bundled example's folder. Output is not compared."""

import ast
import contextlib
import doctest

import pytest
from doc_pages import ROOT, blocks, run_blocks, write_example

PACKAGE = ROOT / "routechoice"


def examples_in(node, name):
    """Yield the examples of a module, class or function, and of all that it defines."""
    for statement in node.body:
        match statement:
            case ast.ClassDef() | ast.FunctionDef():
                yield from examples_in(statement, f"{name}.{statement.name}")
            case ast.Expr(ast.Constant(str(docstring))):
                if examples := doctest.DocTestParser().get_examples(docstring, name):
                    yield pytest.param(examples, id=name)


def all_examples():
    for file in sorted(PACKAGE.rglob("*.py")):
        source = file.read_text("utf-8")
        if ">>>" in source:
            yield from examples_in(ast.parse(source), file.stem)


@pytest.fixture(scope="module")
def namespace(tmp_path_factory):
    """What every example may take for granted, as the reference's first page sets it up."""
    preamble = blocks(ROOT / "docs" / "reference" / "index.md", "python")
    with contextlib.chdir(write_example(tmp_path_factory.mktemp("example"))):
        names = run_blocks(preamble, "the preamble")
    return {name: names[name] for name in ("rc", "network", "survey", "scenario", "routes", "fit")}


def test_the_shared_study_is_small_and_yet_finds_the_simulated_coefficient(namespace):
    lower, upper = namespace["fit"].conf_int().loc["time"]
    assert len(namespace["scenario"].pairs) == 40
    assert lower < -0.6 < upper < 0


@pytest.mark.parametrize("examples", list(all_examples()))
def test_an_example_runs(examples, namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(write_example(tmp_path))
    for example in examples:
        ast.parse(example.source)
    statements = [each.source for each in examples if not each.options.get(doctest.SKIP)]
    run_blocks(statements, "the docstring", namespace)
