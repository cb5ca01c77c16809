"""What a report is made of. A ``Chapter`` feeds the PDF, summary, workbook and layers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

SUMMARY_FORMAT = 1
# Each column's heading or, for one of figures, its heading and a format such as ",.1f".
Columns = Mapping[str, str | tuple[str, str]]


class Heading(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class FigureBlock(NamedTuple):
    draw: Callable[[Axes], object]
    """If it returns text, that is added to the caption."""
    caption: str
    size: tuple[float, float]
    """In inches; the page's text is 6.5 wide."""


class TableBlock(NamedTuple):
    """A table. Rows past ``most_rows`` are left to the workbook, and the caption says so."""

    frame: pd.DataFrame
    caption: str
    columns: Columns
    """The columns to show. Those that the frame lacks are skipped."""
    most_rows: int


Block = str | Heading | Bullets | FigureBlock | TableBlock


@dataclass
class Chapter:
    title: str
    findings: list[str] = field(default_factory=list)
    """Plain sentences for the first page."""
    blocks: list[Block] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    """Top-level entries of ``summary.json``. A frame becomes a list of records."""
    sheets: dict[str, pd.DataFrame] = field(default_factory=dict)
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)

    def keep(self, name: str, frame: pd.DataFrame) -> None:
        """Put a table in both the summary and the workbook."""
        self.summary[name] = self.sheets[name] = frame

    def add_table(
        self, frame: pd.DataFrame, caption: str, columns: Columns, most_rows: int = 400
    ) -> None:
        self.blocks.append(TableBlock(frame, caption, columns, most_rows))

    def add_figure(
        self, draw: Callable[[Axes], object], caption: str, height: float, width: float = 6.5
    ) -> None:
        self.blocks.append(FigureBlock(draw, caption, (width, height)))


def to_json_value(value: Any) -> Any:
    """Return the value in JSON's own types. What is missing or infinite becomes null."""
    if isinstance(value, pd.DataFrame):
        return to_json_value(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): to_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [to_json_value(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


@dataclass(frozen=True)
class Report:
    title: str
    note: str
    credit: str
    chapters: list[Chapter]

    @property
    def about(self) -> dict[str, str]:
        return {"title": self.title, "note": self.note, "credit": self.credit}

    @property
    def findings(self) -> list[str]:
        return [finding for chapter in self.chapters for finding in chapter.findings]

    def summary(self) -> dict[str, Any]:
        whole = {"format": SUMMARY_FORMAT, **self.about, "findings": self.findings}
        for chapter in self.chapters:
            whole |= chapter.summary
        return dict(to_json_value(whole))
