"""What a report is made of. A ``Chapter`` feeds the PDF, summary, workbook and layers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes


class Part(IntEnum):
    """Where a chapter stands in the report: the order in which a client reads."""

    DATA = auto()
    VALIDATION = auto()
    MODEL = auto()
    MATRIX = auto()
    FLOWS = auto()
    SCHEMES = auto()
    NEXT = auto()
    APPENDIX = auto()


class Interval(NamedTuple):
    """A column that shows each estimate with its interval, whose ends are in two others."""

    heading: str
    lower: str = "lower"
    upper: str = "upper"
    percent: bool = False


# A heading, or a heading with a format such as ",.1f".
Column = str | tuple[str, str] | Interval
Columns = Mapping[str, Column]


class Heading(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class FigureBlock(NamedTuple):
    draw: Callable[[Axes], object]
    """If it returns text, that is added to the caption."""
    caption: str
    height: float
    """In inches. The layout may change it, to fill a page."""
    lead: float = 0
    """Page one shows the figure with the greatest."""


class TableBlock(NamedTuple):
    """A table. Rows past ``most_rows`` are left to the workbook, and the caption says so."""

    frame: pd.DataFrame
    caption: str
    columns: Columns
    """The columns to show. Those that the frame lacks are skipped."""
    most_rows: int


Block = str | Heading | Bullets | FigureBlock | TableBlock


class Headline(NamedTuple):
    text: str
    weight: float


class Statement(NamedTuple):
    """A line of the box "How far to trust this"."""

    topic: str
    text: str
    is_caution: bool


@dataclass(kw_only=True)
class Content:
    blocks: list[Block] = field(default_factory=list)

    def add_table(
        self, frame: pd.DataFrame, caption: str, columns: Columns, most_rows: int = 400
    ) -> None:
        self.blocks.append(TableBlock(frame, caption, columns, most_rows))

    def add_figure(
        self, draw: Callable[[Axes], object], caption: str, height: float, *, lead: float = 0
    ) -> None:
        self.blocks.append(FigureBlock(draw, caption, height, lead))


@dataclass
class Chapter(Content):
    title: str
    part: Part
    question: str = ""
    """Completes "This study asks ..." on page one."""
    headlines: list[Headline] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    """Lesser findings. They follow any paragraph that begins ``blocks``."""
    trust: list[Statement] = field(default_factory=list)
    retold_warnings: list[str] = field(default_factory=list)
    """How those warnings begin that ``trust`` tells in plainer words."""
    appendix: Content = field(default_factory=Content)
    """Methods and full tables."""
    summary: dict[str, Any] = field(default_factory=dict)
    """Top-level entries of ``summary.json``. A frame becomes a list of records."""
    sheets: dict[str, pd.DataFrame] = field(default_factory=dict)
    cut_sheets: list[str] = field(default_factory=list)
    """Says of each sheet that is cut short what it holds."""
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)

    def keep(self, name: str, frame: pd.DataFrame) -> None:
        """Put a table in both the summary and the workbook."""
        self.summary[name] = self.sheets[name] = frame

    def add_headline(self, text: str, weight: float) -> None:
        """Offer page one a finding in plain words. If others outweigh it, it opens the chapter."""
        self.headlines.append(Headline(text, weight))

    def assure(self, topic: str, text: str) -> None:
        self.trust.append(Statement(topic, text, is_caution=False))

    def caution(self, topic: str, text: str) -> None:
        self.trust.append(Statement(topic, text, is_caution=True))
