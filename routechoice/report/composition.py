"""The ``Report``: chapters in a client's order, with page one computed from them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import pluralise
from .document import Block, Chapter, FigureBlock, Heading, Part, Statement
from .formatting import join_words
from .labels import in_plain_words
from .options import ReportOptions

SUMMARY_FORMAT = 1
_FEWEST_HEADLINES, _MOST_HEADLINES = 3, 5
# With more, or longer ones, the box would not fit on page one.
_MOST_WARNINGS = 7
_LONGEST_WARNING = 260
# A fit that is made only for comparison bears on no headline figure.
_OF_ANOTHER_SET = re.compile(r"On [\w ]+: ")
_INTERVAL = re.compile(r"\d%? to −?[\d.,]+%?\)")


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


def _first_sentence(text: str) -> str:
    sentence = in_plain_words(re.split(r"(?<=[^.][.?]) (?=[A-Za-z])", text, maxsplit=1)[0])
    return sentence if len(sentence) <= _LONGEST_WARNING else f"{sentence[:_LONGEST_WARNING]}…"


@dataclass(frozen=True)
class Report:
    title: str
    note: str
    credit: str
    options: ReportOptions
    unordered: list[Chapter]
    warnings: list[str]

    @cached_property
    def chapters(self) -> list[Chapter]:
        return sorted(self.unordered, key=lambda chapter: chapter.part)

    @property
    def question(self) -> str:
        """The user's own, or else those of the three weightiest chapters."""
        asking = [chapter for chapter in self.chapters if chapter.question]
        main = sorted(asking, key=_weight, reverse=True)[:3]
        asked = dict.fromkeys(each.question for each in sorted(main, key=lambda each: each.part))
        text = f"This study asks {join_words(asked)}." if asked else ""
        return self.options.question or text

    @property
    def findings(self) -> list[str]:
        """All of them, great and small, by chapter."""
        return [text for chapter in self.chapters for text in _findings(chapter)]

    @cached_property
    def headlines(self) -> list[str]:
        """The heaviest first. A small study makes up their number from its lesser findings."""
        offered = [each for chapter in self.chapters for each in chapter.headlines]
        chosen = [each.text for each in sorted(offered, key=lambda each: -each.weight)]
        lesser = [text for chapter in self.chapters for text in chapter.findings]
        return chosen[:_MOST_HEADLINES] + lesser[: max(_FEWEST_HEADLINES - len(chosen), 0)]

    @cached_property
    def lead_figure(self) -> FigureBlock | None:
        blocks = [block for chapter in self.chapters for block in chapter.blocks]
        figures = [block for block in blocks if isinstance(block, FigureBlock)]
        return max(figures, key=lambda figure: figure.lead, default=None)

    @property
    def trust(self) -> list[Statement]:
        """The warnings, the chapters' cautions and then their assurances, a line for each topic."""
        checks = (Part.VALIDATION, Part.MATRIX)
        said = [line for chapter in self.chapters for line in chapter.trust]
        if not any(chapter.part in checks for chapter in self.chapters):
            said.append(Statement("Validation", "Nothing was checked against observations.", True))
        # The last stages' warnings bear most directly on the findings.
        warned = list(dict.fromkeys(map(_first_sentence, reversed(self.warnings))))
        shown = [text for text in warned if not _OF_ANOTHER_SET.match(text)][:_MOST_WARNINGS]
        lines = [Statement("Warning", text, True) for text in shown]
        if left := len(warned) - len(shown):
            text = f"The last appendix has {pluralise(left, 'further warning')}."
            lines.append(Statement("Warning", text, True))
        topics: dict[tuple[bool, str], list[str]] = {}
        for topic, text, is_caution in said:
            topics.setdefault((is_caution, topic), []).append(text)
        for is_caution, topic in sorted(topics, key=lambda key: not key[0]):
            text = " ".join(dict.fromkeys(topics[is_caution, topic]))
            lines.append(Statement(topic, text, is_caution))
        if any(map(_INTERVAL.search, self.headlines)):
            text = "Brackets hold 95% intervals. They allow for chance, not for wrong assumptions."
            lines.append(Statement("Ranges", text, False))
        return lines if warned else [*lines, Statement("Warnings", "The run gave none.", False)]

    def body(self) -> list[tuple[str, list[Block]]]:
        """Return each chapter's title and blocks, less what page one already shows."""
        chapters = []
        for chapter in (each for each in self.chapters if each.part < Part.APPENDIX):
            opening = " ".join(text for text in _findings(chapter) if text not in self.headlines)
            blocks = [block for block in chapter.blocks if block is not self.lead_figure]
            if len(blocks) < len(chapter.blocks):
                opening = f"{opening} See also Figure 1, at the front.".strip()
            if blocks and isinstance(blocks[0], str):
                opening = f"{opening} {blocks.pop(0)}".strip()
            chapters.append((chapter.title, [opening, *blocks] if opening else blocks))
        return [(title, blocks) for title, blocks in chapters if blocks]

    def appendices(self) -> list[tuple[str, list[Block]]]:
        methods: list[Block] = []
        for chapter in (each for each in self.chapters if each.appendix.blocks):
            methods += [Heading(chapter.title), *chapter.appendix.blocks]
        own = [(each.title, each.blocks) for each in self.chapters if each.part == Part.APPENDIX]
        return [("Methods and full tables", methods), *own] if methods else own

    def summary(self) -> dict[str, Any]:
        """Return what ``summary.json`` holds."""
        whole = {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "note": self.note,
            "credit": self.credit,
            "question": self.question,
            "headlines": self.headlines,
            "trust": [line._asdict() for line in self.trust],
            "findings": self.findings,
        }
        for chapter in self.chapters:
            whole |= chapter.summary
        return dict(to_json_value(whole))


def _weight(chapter: Chapter) -> float:
    return max((headline.weight for headline in chapter.headlines), default=0)


def _findings(chapter: Chapter) -> list[str]:
    return [*(headline.text for headline in chapter.headlines), *chapter.findings]
