"""The results folder, which is written whole or not at all."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...utils.files import cannot_write
from ..composition import Report
from .layers import write_layers
from .pdf import write_pdf
from .workbook import write_workbook

FILES = (
    "routes.parquet",
    "fit.json",
    "generator.json",
    "layers.gpkg",
    "tables.xlsx",
    "report.pdf",
    "summary.json",
)
# Users have files of such names too, so these count as results only where their section was run.
_FILES_OF_SECTIONS = {
    "traces": ("matched_trips.parquet", "matched_points.parquet"),
    "skims": ("skims.csv", "skims.omx", "skims.xlsx"),
    "estimate_demand": ("demand.omx", "demand.csv"),
}


def _nearest_existing(folder: Path) -> Path:
    return next(filter(Path.exists, [folder.absolute(), *folder.absolute().parents]))


def _files_of(sections: Iterable[str]) -> list[str]:
    return [name for section in sections for name in _FILES_OF_SECTIONS.get(section, ())]


def _earlier_files(folder: Path, inputs: list[Path]) -> list[str]:
    """Return what the last run wrote besides ``FILES``, unless this run has read it."""
    try:
        listed = json.loads((folder / "summary.json").read_text("utf-8"))["files"]
        names = [name for name in _files_of(_FILES_OF_SECTIONS) if name in listed]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    read = {path.resolve() for path in inputs}
    return [name for name in names if (folder / name).resolve() not in read]


def check_folder(
    folder: Path, sections: Iterable[str], inputs: list[Path], routes: Path | None
) -> None:
    """Refuse, before any long work, a folder that cannot take the results."""
    if routes is not None and folder.resolve().is_relative_to(routes.resolve()):
        raise InputError(f"{routes} is for the streamed routes alone. Put the results elsewhere.")
    place = _nearest_existing(folder)
    if not place.is_dir() or not os.access(place, os.W_OK):
        raise InputError(
            f"{place} is not a folder that you may write in. Choose another for the results."
        )
    for path in (folder / name for name in (*FILES, *_files_of(sections))):
        if path.is_dir() or (path.exists() and any(map(path.samefile, inputs))):
            raise InputError(
                f"The results would overwrite {path}, which is not a result. Choose another folder."
            )


def _swap_in(draft: Path, folder: Path, old: Path, names: list[str]) -> None:
    """Replace earlier results, and put them back if that fails. Other files are left alone."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(folder)
        return
    moves = [(folder / name, old / name) for name in reversed(names) if (folder / name).exists()]
    moves += [(draft / name, folder / name) for name in names if (draft / name).exists()]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        raise


def write_results(
    folder: Path, report: Report, others: Mapping[str, Callable[[Path], None]], inputs: list[Path]
) -> dict[str, Any]:
    """Write a report's files, and the ``others`` by their own functions. Return the summary."""
    further = dict.fromkeys([*others, *_earlier_files(folder, inputs)])
    names = [*(name for name in further if name not in FILES), *FILES]
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=_nearest_existing(folder)) as name:
            draft = Path(name) / "results"
            draft.mkdir()
            for file, write in others.items():
                write(draft / file)
            write_layers(report, draft / "layers.gpkg")
            write_workbook(report, draft / "tables.xlsx")
            write_pdf(report, draft / "report.pdf")
            summary = report.summary() | {"files": sorted(path.name for path in draft.iterdir())}
            text = json.dumps(summary, indent=1, ensure_ascii=False)
            (draft / "summary.json").write_text(text + "\n", "utf-8")
            _swap_in(draft, folder, Path(name), names)
    except OSError as error:
        raise cannot_write(folder, error) from error
    return summary
