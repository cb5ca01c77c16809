"""Which ways the rows of a table of links may be driven, however the table records that."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import Flags
from ..tables.geometry import has_shapes, shapes_of, with_shapes
from ..tables.table import FALSE, TRUE, Table, header_key, snake_case
from ..utils.ids import concat_ids

Pairs = dict[str, tuple[str, str]]
"""By their common stem, the columns for the direction as drawn and for the one against it."""

_TWO_WAY_NAME = re.compile("(is)?(twoway|2way|bidirectional|bothways|undirected)")
_ONE_WAY_NAME = re.compile("(is)?(oneway|1way|directed|unidirectional)|einbahn(strasse)?")
_CODE_NAME = re.compile(
    "(link|travel|traffic|flow)?dir(ection|ectionality)?(oftravel|travel|code)?"
)
_COMPASS = r"(n|s|north|south)? ?(e|w|east|west)? ?(b|bound)?|(in|out)(bound)?"
# The two affixes of a pair of columns, on either side of a stem.
_AFFIXES = [("ab", "ba"), ("ft", "tf"), ("forward", "backward"), ("fwd", "bwd")]
_REVERSE_AFFIXES = ("reverse", "rev", "r")
_OSM2PO_CLOSED = 1e6

_AHEAD, _BACK, _BOTH, _CLOSED = 1, 2, 3, 0
_CODES = {
    **dict.fromkeys([*TRUE, "ft", "ab", "forward", "in direction"], _AHEAD),
    **dict.fromkeys(
        ["-1", "-1.0", "tf", "ba", "reverse", "backward", "in opposite direction"], _BACK
    ),
    **dict.fromkeys([*FALSE, "b", "both", "both directions", "alternating"], _BOTH),
    "reversible": _CLOSED,  # open each way at some hours only
}
# ArcGIS, HERE and Geofabrik: from the start, towards it, and neither.
_LETTER_CODES = {"f": _AHEAD, "t": _BACK, "n": _CLOSED}
# osm2pgrouting, beside a column oneway that spells them out.
_PGROUTING_CODES = {"2": _BOTH, "3": _CLOSED}


def _codes(table: Table, column: str) -> pd.Series:
    """Decode a one-way flag or a direction code. A blank is two-way, and the unknown NaN."""
    text = table.text(column).str.casefold()
    codes = _CODES | (_LETTER_CODES if text.isin(["b", "ft", "tf"]).any() else {})
    codes |= _PGROUTING_CODES | {"unknown": _BOTH} if table.has("reverse_cost") else {}
    is_implied = table.text("junction").isin(["roundabout", "circular"])
    is_implied |= table.text("highway") == "motorway"
    return text.map(codes).astype(float).mask(text.isna(), np.where(is_implied, _AHEAD, _BOTH))


def open_directions(table: Table, column: str) -> tuple[Flags, Flags]:
    """Return whether each row is open as drawn, and against that, by a flag or a code."""
    cells = table.column(column)
    codes = _codes(table, column).to_numpy()
    table.raise_for_rows(
        np.isnan(codes),
        lambda row: (
            f"{column} is {str(cells.iloc[row])!r}. Write 1, yes or FT for one-way as drawn, "
            "-1 or TF for against that, and 0, no or B for both ways."
        ),
    )
    return np.isin(codes, (_AHEAD, _BOTH)), np.isin(codes, (_BACK, _BOTH))


def paired_columns(table: Table) -> Pairs:
    """Find pairs such as ``time_ab`` and ``time_ba``, or ``cost`` and ``reverse_cost``."""
    names = {snake_case(name): name for name in table.frame.columns}
    pairs = {}
    for key, name in names.items():
        for ahead, back in _AFFIXES:
            for form in ("{stem}_{way}", "{way}_{stem}", "{way}{stem}", "{stem}{way}"):
                found = re.fullmatch(form.format(stem="([^_].*?)", way=ahead), key)
                other = found and names.get(form.format(stem=found[1], way=back))
                if found and other:
                    pairs[found[1].strip("_")] = name, other
        for affix in _REVERSE_AFFIXES:
            if other := names.get(f"{affix}_{key}") or names.get(f"{key}_{affix}"):
                pairs[key] = name, other
    ends = {header_key(name) for name in ("link_id", "from_node", "to_node")}
    return {stem: pair for stem, pair in pairs.items() if header_key(stem) not in ends}


def has_reverse_row(table: Table) -> Flags:
    """Mark the rows whose ends some row has the other way round."""
    nodes, _ = pd.factorize(concat_ids(table.ids("from_node"), table.ids("to_node")))
    tail, head = nodes.astype(np.int64).reshape(2, -1)
    return np.isin(head << 32 | tail, tail << 32 | head)


def turned_round(table: Table, pairs: Pairs) -> Table:
    """Return the rows as seen from their other end."""
    swaps = dict([*pairs.values(), (str(table.find("from_node")), str(table.find("to_node")))])
    swaps |= {back: ahead for ahead, back in swaps.items()}
    turned = replace(table, frame=table.frame.rename(columns=swaps)[table.frame.columns])
    if has_shapes(table):
        return with_shapes(turned, shapely.reverse(shapes_of(table)), table.frame.crs)
    return turned


def split_by_direction(
    table: Table, ahead: Flags, back: Flags, pairs: Pairs, cost: Collection[str]
) -> Table:
    """Give each open direction a row, with one column such as ``speed`` in place of each pair."""
    is_loop = (table.text("from_node") == table.text("to_node")).to_numpy()
    back = back & ~(is_loop & ahead)
    frame = pd.concat([table.frame[ahead], turned_round(table.rows(back), pairs).frame])
    order = np.argsort(np.append(np.flatnonzero(ahead), np.flatnonzero(back)), kind="stable")
    frame = frame.iloc[order]
    used = set(map(table.find, cost))
    for stem, (own, other) in pairs.items():
        if not table.has(stem):
            frame[stem] = frame[own]
            frame = frame.drop(columns=[name for name in (own, other) if name not in used])
    return replace(table, frame=frame.infer_objects())


def _open_by_costs(table: Table, pairs: Collection[tuple[str, str]]) -> tuple[Flags, Flags]:
    """pgRouting and ArcGIS close a direction with a negative cost, and osm2po with a million."""
    is_open = np.ones((2, len(table)), np.bool_)
    for pair in pairs:
        costs = np.array([table.numbers(name, default=np.nan) for name in pair])
        is_open &= (costs >= 0) & (costs != _OSM2PO_CLOSED)
        if blanks := np.isnan(costs).sum():
            warn(
                f"{table.name}: left out {pluralise(blanks, 'direction')} for which {pair[0]!r} or "
                f"{pair[1]!r} is empty. Fill in the cost, or write -1 where a direction is closed."
            )
        if (is_free := (costs == 0) & (costs[::-1] > 0)).any():
            warn(
                f"{table.name}: {pluralise(is_free.sum(), 'link')} can be driven one way at no "
                f"cost, by {pair[0]!r} and {pair[1]!r}. If 0 means closed, write -1 instead."
            )
    return is_open[0], is_open[1]


def _warn_if_unused(table: Table, pairs: Pairs) -> None:
    """Name the columns that seem to give directions, where each row was read as one direction."""
    names = [
        name
        for name in table.frame.columns
        if any(
            kind.fullmatch(header_key(name)) for kind in (_TWO_WAY_NAME, _ONE_WAY_NAME, _CODE_NAME)
        )
    ]
    if not (names or pairs):
        return
    is_alone = ~has_reverse_row(table)
    unread = [name for pair in pairs.values() for name in pair]
    for name in names:
        text = table.text(name).str.casefold()
        if _TWO_WAY_NAME.fullmatch(header_key(name)):
            setting, codes = "two_way", text.isin(TRUE) * _BOTH
        elif _CODE_NAME.fullmatch(header_key(name)) and text.dropna().str.fullmatch(_COMPASS).all():
            continue
        else:
            setting, codes = "one_way", _codes(table, name)
            if text.isin(["false", "0"]).any():  # then a blank is a gap, and not the raw tag's no
                codes = codes.mask(text.isna(), _AHEAD)
        if codes.isna().any():
            unread.append(name)
        elif lacking := (codes.isin([_BOTH, _BACK]).to_numpy() & is_alone).sum():
            warn(
                f"{table.name}: {name!r} marks {pluralise(lacking, 'link')} as two-way or "
                f"reversed, but each row was read as one direction. Set {setting} to {name!r}, or "
                "one_way to true if the rows are right as they are."
            )
            return
    if unread and is_alone.mean() > 0.5:
        warn(
            f"{table.name}: each row was read as one direction, though "
            f"{join_names(map(repr, unread))} may say otherwise. Set one_way to a column of 1 (as "
            "drawn), -1 (against that) and 0 (both ways), or to true if the rows are right."
        )


def _named_setting(
    two_way: bool | str | None, one_way: str | None
) -> tuple[str | None, str | None]:
    """Return the columns for two_way and one_way. One whose name says the opposite is believed."""
    column = two_way if isinstance(two_way, str) else None
    for given, name, other, opposite in [
        ("two_way", column, "one_way", _ONE_WAY_NAME),
        ("one_way", one_way, "two_way", _TWO_WAY_NAME),
    ]:
        if name is not None and opposite.fullmatch(header_key(name)):
            warn(
                f"{given} is {name!r}, a name that says the opposite, so it was read as {other} = "
                f"{name!r}. Set {other} instead, or rename the column."
            )
            return one_way, column
    return column, one_way


def with_directions(
    table: Table, two_way: bool | str | None, one_way: str | None, cost: Collection[str]
) -> tuple[Table, Flags | bool]:
    """Return rows that are all open as drawn, and which of them are open the other way too.

    Where neither setting is given, the table's own columns decide if they leave no doubt.
    """
    pairs = paired_columns(table)
    used = set(map(header_key, cost))
    costed = [
        pair for stem, pair in pairs.items() if used & {header_key(stem), header_key(pair[0])}
    ]
    deciding = costed or ([pairs["cost"]] if "cost" in pairs else [])
    two_way_column, one_way = _named_setting(two_way, one_way)
    if two_way is None and one_way is None and pairs:  # TransCAD
        signed = filter(table.has, ("direction", "dir"))
        one_way = next((n for n in signed if table.text(n).isin(["-1", "0", "1"]).all()), None)
    if one_way is not None and two_way_column is None:
        ahead, back = open_directions(table, one_way)
    elif two_way_column is not None:
        ahead, back = np.ones(len(table), np.bool_), table.flags(two_way_column)
    elif deciding and (two_way or (two_way is None and has_reverse_row(table).mean() <= 0.5)):
        ahead, back = _open_by_costs(table, deciding)
    else:
        if two_way is None:
            _warn_if_unused(table, pairs)
        return table, bool(two_way)
    if (is_closed := ~(ahead | back)).all():
        raise InputError(f"{table.name} has no link that is open either way. Check its directions.")
    if is_closed.any():
        warn(
            f"{table.name}: left out {pluralise(is_closed.sum(), 'link')} closed both ways: row "
            f"{join_names(table.frame.index[is_closed])}."
        )
    if pairs and (deciding or one_way):
        is_listed_twice = table.ids("link_id").duplicated(keep=False).to_numpy()
        return split_by_direction(table, ahead, back & ~is_listed_twice, pairs, cost), False
    if ahead.all():
        return table, back
    return split_by_direction(table, ahead, back & ~ahead, {}, cost), (ahead & back)[~is_closed]
