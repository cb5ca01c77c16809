"""The code blocks of the documentation, today's and those of release 0.1.0."""

import re
import shutil
import tomllib
from pathlib import Path

from matplotlib import pyplot
from typer.testing import CliRunner

from routechoice.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_RECORDED = ROOT / "tests" / "released" / "recorded"
RELEASED_SCENARIO = _RECORDED / "scenario.toml"
RELEASED_PAGES = tomllib.loads((_RECORDED / "pages.toml").read_text("utf-8"))


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def write_example(folder, *, released=False):
    """Write the bundled example, with today's scenario file or with that of the release."""
    result = CliRunner().invoke(app, ["example", str(folder)])
    assert result.exit_code == 0, result.output
    if released:
        shutil.copyfile(RELEASED_SCENARIO, folder / "scenario.toml")
    return folder


def run_blocks(code_blocks, title, names=None):
    """Run blocks of code in order, in a copy of ``names``, and return the names that result."""
    names = dict(names or {})
    try:
        for number, block in enumerate(code_blocks, 1):
            exec(compile(block, f"{title}, example {number}", "exec"), names)
    finally:
        pyplot.close("all")
    return names
