"""The examples on the documentation's pages run. The site's build checks the links."""

import filecmp
import re
import tomllib

import pytest
from doc_pages import (
    PAGES,
    RELEASED_PAGES,
    RELEASED_SCENARIO,
    ROOT,
    blocks,
    run_blocks,
    write_example,
)

from routechoice.study.scenario_file import check_section, sections_of


def pages_with(language, but=lambda page: False):
    return [
        pytest.param(page, id=page.relative_to(ROOT).as_posix())
        for page in PAGES
        if blocks(page, language) and not but(page)
    ]


def is_the_released_run(page):
    """Tell if a page only repeats the whole study that tests/released runs."""
    return blocks(page, "python") == RELEASED_PAGES["results"] and filecmp.cmp(
        ROOT / "data" / "coquimbo" / "scenario.toml", RELEASED_SCENARIO, shallow=False
    )


@pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning")
@pytest.mark.parametrize("page", pages_with("python", but=is_the_released_run))
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(write_example(tmp_path))
    run_blocks(blocks(page, "python"), page.name)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_scenario_examples_use_real_keys(page):
    for block in blocks(page, "toml"):
        for section, values in sections_of(tomllib.loads(block)).items():
            check_section(section, values)


def test_the_architecture_names_every_layer_and_only_files_that_exist():
    package = ROOT / "routechoice"
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    named = set(re.findall(r"`([\w/-]+(?:/|\.pyi?|\.rst))`", text))
    layers = {f"{file.parent.name}/" for file in package.glob("*/__init__.py")}
    assert layers - named == set()
    assert [
        path for path in named if not ((package / path).exists() or (ROOT / path).exists())
    ] == []
