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
_LONGEST_PARAGRAPH = 400
# A fit that is made only for comparison bears on no headline figure.
_OF_ANOTHER_SET = re.compile(r"On [\w ]+: ")
_FIGURE = re.compile(r"(?<![\w\[])[+-]?\d[\d.,]*(e[+-]?\d+)?")
_LIST_OF_IDS = re.compile(r" \(\d[^ ,()]*(, [^ ,()]+)+\)|: [^:]*, \.{3}(?=\.$)")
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
    sentence = _LIST_OF_IDS.sub("", sentence)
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

    def _warning_lines(self) -> list[Statement]:
        """Those that differ only in their figures, as from one fit to the next, count as one."""
        retold = tuple(start for chapter in self.chapters for start in chapter.retold_warnings)
        kinds: dict[str, str] = {}
        # The last stages' warnings bear most directly on the findings.
        for text in map(_first_sentence, reversed(self.warnings)):
            if not (_OF_ANOTHER_SET.match(text) or text.startswith(retold)):
                kinds.setdefault(_FIGURE.sub("", text), text)
        shown = list(kinds.values())[:_MOST_WARNINGS]
        if shown and (left := len(self.warnings) - len(shown)):
            shown.append(f"The last appendix has {pluralise(left, 'further warning')}.")
        return [Statement("Warning", text, True) for text in shown]

    @property
    def trust(self) -> list[Statement]:
        """The warnings, the chapters' cautions and then their assurances, a line for each topic."""
        parts = {chapter.part for chapter in self.chapters}
        said = [line for chapter in self.chapters for line in chapter.trust]
        if not parts & {Part.VALIDATION, Part.MATRIX}:
            said.append(Statement("Validation", "Nothing was checked against observations.", True))
        if parts & {Part.MATRIX, Part.FLOWS, Part.SCHEMES}:
            period = self.options.period or "whatever period the data cover, which is not stated"
            said.append(Statement("Period", f"Trips and totals are for {period}.", False))
        if any(map(_INTERVAL.search, [*self.headlines, *(line.text for line in said)])):
            text = "Brackets hold 95% intervals. They allow for chance, not for wrong assumptions."
            said.append(Statement("Ranges", text, False))
        if not (warned := self._warning_lines()):
            text = "Each is told above, or is on a side comparison. The last appendix has all."
            said.append(
                Statement(
                    "Warnings",
                    text if self.warnings else "The software raised none of its own.",
                    False,
                )
            )
        lines = []
        for topic in dict.fromkeys(line.topic for line in said):
            own = [line for line in said if line.topic == topic]
            text = " ".join(dict.fromkeys(line.text for line in own))
            lines.append(Statement(topic, text, any(line.is_caution for line in own)))
        return warned + sorted(lines, key=lambda line: not line.is_caution)

    def _blocks_of(self, chapter: Chapter) -> list[Block]:
        """Return a chapter's text, findings and other blocks, less what page one already shows."""
        found = " ".join(text for text in _findings(chapter) if text not in self.headlines)
        blocks = [block for block in chapter.blocks if block is not self.lead_figure]
        if len(blocks) < len(chapter.blocks):
            found = f"{found} See also Figure 1, at the front.".strip()
        opening = [str(blocks.pop(0))] if blocks and isinstance(blocks[0], str) else []
        opening += [found] if found else []
        if sum(map(len, opening)) <= _LONGEST_PARAGRAPH:
            opening = [" ".join(opening)] if opening else []
        return [*opening, *blocks]

    @cached_property
    def _printed(self) -> list[Chapter]:
        return [
            each for each in self.chapters if each.part < Part.APPENDIX and self._blocks_of(each)
        ]

    def body(self) -> list[tuple[str, list[Block]]]:
        return [(chapter.title, self._blocks_of(chapter)) for chapter in self._printed]

    def chapter_number(self, finding: str) -> int | None:
        """Return the number of the chapter that says more about a finding, if one does."""
        numbered = enumerate(self._printed, 1)
        return next((at for at, chapter in numbered if finding in _findings(chapter)), None)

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
