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
MISSING = "–"


class Heading(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class FigureBlock(NamedTuple):
    draw: Callable[[Axes], object]
    """If it returns text, that is added to the caption."""
    caption: str
    size: tuple[float, float] = (6.5, 4.5)
    """In inches; the page's text is 6.5 wide."""


class TableBlock(NamedTuple):
    """A table. Rows past ``most_rows`` are left to the workbook, and the caption says so."""

    frame: pd.DataFrame
    caption: str
    formats: Mapping[str, str] = {}
    """The columns of figures, each with its format, such as ``",.1f"``. All others are text."""
    most_rows: int = 400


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


def format_number(value: Any, spec: str = "") -> str:
    """Format a figure, with a dash for a missing one and a true minus sign."""
    if pd.isna(value):
        return MISSING
    if spec == "count":
        spec = ",.0f" if value % 1 == 0 else ",.1f"
    return format(value, spec).replace("-", "−") if spec else str(value)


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
    def findings(self) -> list[str]:
        return [finding for chapter in self.chapters for finding in chapter.findings]

    def summary(self) -> dict[str, Any]:
        about = {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "note": self.note,
            "credit": self.credit,
        }
        figures = {
            key: value for chapter in self.chapters for key, value in chapter.summary.items()
        }
        return dict(to_json_value({**about, "findings": self.findings, **figures}))
