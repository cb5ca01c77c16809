"""A range of tolls as edits, and the figures by which schemes are set side by side."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..network.editing import Edit, with_additions
from ..network.link_sets import Link, LinkTable, read_links
from ..network.network import Network
from ..utils.validation import check_float
from .scheme import TollColumns, toll_column
from .what_if_result import WhatIf


def toll_edits(
    network: Network,
    edit: Edit | None,
    tolled: LinkTable | Link,
    levels: Sequence[float],
    toll: TollColumns,
) -> list[Edit]:
    """Return an edit for each level of a toll, on top of any other. New links may be tolled."""
    if edit is None:
        nothing = np.zeros(len(network.directions), np.bool_)
        edit = Edit(nothing, nothing, {})
    is_tolled = read_links(tolled, with_additions(network, edit), "tolled links").is_named
    if not (is_tolled & ~edit.is_closed).any():
        raise InputError("tolled names no open link. Name at least one.")
    names = toll.values() if isinstance(toll, Mapping) else [toll or "toll"]
    columns = [network.table.find(name) or name for name in names]

    def at(level: float) -> Edit:
        check_float("Each of tolls", level, least=0)
        tolls = {
            name: np.where(is_tolled, level, edit.values.get(name, np.nan)) for name in columns
        }
        return edit._replace(values=edit.values | tolls)

    return list(map(at, levels))


class SchemeResult(NamedTuple):
    name: str
    toll: float | None
    """Its level, in a range of tolls."""
    result: WhatIf

    @property
    def label(self) -> str:
        return self.name if self.toll is None else f"{self.name} at {self.toll:g}"

    def _paying(self) -> float:
        """Return the flow on the links whose toll the scheme sets."""
        result = self.result
        paying = 0.0
        for own in result.after._parts():
            column = toll_column(result.toll, own.segment, result.scenario.network)
            if column in result.edit.values:
                flow = result.scheme.spread(own.scenario.network, own.flow)
                paying += flow[~np.isnan(result.edit.values[column])].sum()
        return paying

    def figures(self) -> dict[str, Any]:
        result = self.result
        row = {"scheme": self.name, "toll": self.toll, "benefit": result.benefit}
        if result.before.has_intervals:
            row["lower"], row["upper"] = result.benefit_interval()
        return row | {
            "choice_benefit": result.choice_benefit,
            "uncertainty": result.uncertainty,
            "extra_cost": result.extra_cost,
            "revenue": result.revenue,
            "paying": self._paying(),
            "trips_cut_off": result.cut_off["trips"].sum(),
        }
