"""Puts the zones' names beside their ids, in every table of a report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .document import Chapter, TableBlock


def with_zone_names(frame: pd.DataFrame, names: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Add ``origin_name`` after ``origin_zone``, and so on. ``names`` are by role and id."""
    named = frame
    for role, by_id in names.items():
        for ids, added in ((f"{role}_zone", f"{role}_name"), ("zone", "zone_name")):
            if ids in named and added not in named:
                named = named.copy(deep=False)
                values = named[ids].map(by_id[~by_id.index.duplicated()])
                if not values.astype("str").equals(named[ids].astype("str")):
                    named.insert(list(named.columns).index(ids) + 1, added, values)
    return named


def _named(value: Any, names: Mapping[str, pd.Series]) -> Any:
    if isinstance(value, pd.DataFrame):
        return with_zone_names(value, names)
    if isinstance(value, TableBlock):
        return value._replace(frame=with_zone_names(value.frame, names))
    if isinstance(value, dict):
        return {key: _named(item, names) for key, item in value.items()}
    return value


def add_zone_names(chapter: Chapter, names: Mapping[str, pd.Series]) -> None:
    for content in (chapter, chapter.appendix):
        content.blocks = [_named(block, names) for block in content.blocks]
    chapter.summary = _named(chapter.summary, names)
    chapter.sheets = _named(chapter.sheets, names)
    chapter.layers = _named(chapter.layers, names)
