"""The chapter on what the results were made from: settings, inputs, versions and warnings."""

import hashlib
import json
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import pluralise
from ..document import Bullets, Chapter, Heading, TableBlock

_PACKAGES = ("routechoice", "numpy", "numba", "pandas", "scipy", "statsmodels", "scikit-learn")


def hash_inputs(files: list[Path], folder: Path) -> dict[str, str]:
    """Return each file's SHA-256, by its path from the scenario file's folder."""
    hashes = {}
    for path in files:
        name = (
            os.path.relpath(path, folder)
            if path.absolute().anchor == folder.absolute().anchor
            else path
        )
        with path.open("rb") as file:
            hashes[Path(name).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def provenance_chapter(
    sections: dict[str, dict[str, Any]], hashes: dict[str, str], notes: list[str]
) -> Chapter:
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    rows = [
        (name, key, _spelled(value))
        for name, values in sections.items()
        for key, value in values.items()
    ]
    settings = pd.DataFrame(rows, columns=["section", "key", "value"])
    inputs = pd.DataFrame(hashes.items(), columns=["file", "sha256"])
    short = pd.DataFrame({"File": inputs["file"], "SHA-256 begins": inputs["sha256"].str[:16]})
    return Chapter(
        "Settings and warnings",
        findings=[f"The run gave {pluralise(len(notes), 'warning')}; see the last chapter."]
        if notes
        else [],
        blocks=[
            Heading("Warnings"),
            Bullets(notes) if notes else "There were none.",
            Heading("Settings"),
            f"Made with {', '.join(f'{name} {number}' for name, number in versions.items())}.",
            TableBlock(settings.rename(columns=str.capitalize), "The scenario file."),
            TableBlock(short, "The input files."),
        ],
        summary={"settings": sections, "inputs": hashes, "versions": versions, "warnings": notes},
        sheets={
            "settings": settings,
            "inputs": inputs,
            "warnings": pd.DataFrame({"warning": notes}),
        },
    )
