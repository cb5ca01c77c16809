"""The chapter on what the results were made from: settings, inputs, versions and warnings."""

import json
import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..document import Bullets, Chapter, Heading, Part

_PACKAGES = ("routechoice", "numpy", "numba", "pandas", "scipy", "statsmodels", "scikit-learn")


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _describe_section(name: str, values: dict[str, Any]) -> str:
    keys = "; ".join(f"{key} = {_as_text(value)}" for key, value in values.items())
    return f"[{name}] {keys}".strip()


def provenance_chapter(
    sections: dict[str, dict[str, Any]],
    hashes: dict[str, str],
    notes: list[str],
    cut_sheets: list[str],
) -> Chapter:
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    rows = [
        (name, key, _as_text(value))
        for name, values in sections.items()
        for key, value in values.items()
    ]
    settings = pd.DataFrame(rows, columns=["section", "key", "value"])
    inputs = pd.DataFrame(hashes.items(), columns=["file", "sha256"])
    summary = {"settings": sections, "inputs": hashes, "versions": versions, "warnings": notes}
    sheets = {"settings": settings, "inputs": inputs, "warnings": pd.DataFrame({"warning": notes})}
    title = "Warnings, settings and sources" if notes else "Settings and sources"
    chapter = Chapter(title, Part.APPENDIX, summary=summary, sheets=sheets)
    if notes:
        chapter.blocks += [Heading("Warnings"), Bullets(notes), Heading("Settings and sources")]
    used = ", ".join(f"{name} {number}" for name, number in versions.items())
    files = ", ".join(f"{file} ({digest[:12]})" for file, digest in hashes.items())
    chapter.blocks += [f"Made with {used}.", f"The inputs, with how each SHA-256 begins: {files}."]
    if cut_sheets:
        chapter.blocks.append(
            f"Some sheets of the workbook are cut short: {'; '.join(cut_sheets)}."
        )
    told = (_describe_section(name, values) for name, values in sections.items())
    chapter.blocks.append(f"The scenario file: {' · '.join(told)}")
    return chapter
