"""The documentation's examples run, and its links lead somewhere."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

from routechoice.study.example import write_example
from routechoice.study.scenario_file import check_section, sections_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning")
@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    write_example(tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    pyplot.close("all")


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_scenario_examples_use_real_keys(page):
    for block in blocks(page, "toml"):
        for section, values in sections_of(tomllib.loads(block)).items():
            check_section(section, values)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_that_of_the_docstrings():
    builder = runpy.run_path(ROOT / "docs" / "build_reference.py")
    assert builder["PAGE"].read_text("utf-8") == builder["build"](), "run docs/build_reference.py"
