"""The Python examples in the README and the docs of release 0.1.0 run, unedited."""

import pytest
from doc_pages import PAGES, RELEASED_PAGES, blocks, run_blocks, write_example

TODAY = [blocks(page, "python") for page in PAGES]


def runs_elsewhere(name):
    """Tell if test_released_study.py runs this code, or test_docs.py at the start of a page."""
    released = RELEASED_PAGES[name]
    return name == "results" or any(today[: len(released)] == released for today in TODAY)


@pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning")
@pytest.mark.parametrize("name", [name for name in RELEASED_PAGES if not runs_elsewhere(name)])
def test_the_examples_of_a_page_that_has_since_changed_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(write_example(tmp_path, released=True))
    run_blocks(RELEASED_PAGES[name], f"{name}.md of 0.1.0")
