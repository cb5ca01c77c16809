"""The reader's words for terms and link columns, and their units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .formatting import capitalised, heading_with_unit

_COLUMN_NAMES = {"time": "travel time", "free_flow_time": "travel time", "length": "distance"}
_PLAIN_NAMES = {
    "cost": "generalised cost",
    "log_cost": "logarithm of cost",
    "log_path_size": "distinctness from other routes",
    "commonality": "overlap with other routes",
    "stretch": "cost over the least",
    "link_count": "links driven",
    "u_turns": "U-turns",
    "link_preference": "learned liking for links",
    "stray": "share seen off their routes",
}


def split_segment(term: str) -> tuple[str, str]:
    """Split ``toll[lorry]`` into the term and the segment, which is empty if there is none."""
    match = re.fullmatch(r"(.+?)\[(.+)\]", term)
    return (match[1], match[2]) if match else (term, "")


@dataclass(frozen=True)
class Labels:
    """``names`` and ``units`` are the user's, by column or term."""

    names: Mapping[str, str]
    units: Mapping[str, str]
    cost_column: str
    """The column that ``cost`` stands for, if it is just one."""
    period: str = ""
    """What the trips are made in, such as "the morning peak"."""

    @property
    def in_period(self) -> str:
        """Words to follow a total, if the period is known."""
        return f" in {self.period}" if self.period else ""

    def _lookup(self, table: Mapping[str, str], term: str) -> str | None:
        return table.get(term, table.get(self.cost_column) if term == "cost" else None)

    def name(self, term: str) -> str:
        """Return words for the middle of a sentence, such as "toll (lorry)"."""
        term, segment = split_segment(str(term))
        column = self.cost_column if term == "cost" else term
        plain = (_COLUMN_NAMES | _PLAIN_NAMES).get(column.lower(), column.replace("_", " "))
        return heading_with_unit(self._lookup(self.names, term) or plain, segment)

    def unit(self, term: str) -> str:
        """Return the unit, or no text if none is given."""
        return self._lookup(self.units, split_segment(str(term))[0]) or ""

    def heading(self, term: str) -> str:
        """Return a column's or a row's heading, such as "Travel time (min)"."""
        return heading_with_unit(capitalised(self.name(term)), self.unit(term))


def in_plain_words(text: str) -> str:
    """Replace those built-in terms in a message that are no words, such as ``log_path_size``."""
    return re.sub(r"\b[a-z]+(?:_[a-z]+)+\b", lambda word: _PLAIN_NAMES.get(word[0], word[0]), text)
