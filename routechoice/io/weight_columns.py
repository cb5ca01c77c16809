"""The columns that say how many trips an observation stands for, and of which segment."""

import re

import numpy as np
import pandas as pd

from ..errors import join_names, pluralise, warn
from ..tables.table import Table, snake_case

WEIGHT_COLUMNS = ("expansion", "weight")
"""Two names for one thing."""
_LIKE_WEIGHT = re.compile(
    r"expan|^exp_?f|^exp$|factor|weigh|wgt|wght|(^|_)wt($|_)|^w$|traffic"
    r"|sampl\w*(rate|fraction|share)|^(rate|fraction)$"
)
_AGREEMENT = 0.05
UNKNOWN_SEGMENT = "unknown"


def weight_column(table: Table, otherwise: str, *also_read: str) -> str | None:
    """Return the name of the table's weights, and warn of columns like them that are not read."""
    given = [name for name in WEIGHT_COLUMNS if table.has(name) and not table.is_blank(name).all()]
    for name in [name for name in given if not holds_numbers(table, name)]:
        warn(f"{table.name}: {name} holds no numbers, so it is not used. Rename or remove it.")
        given.remove(name)
    if len(given) > 1:
        one, other = (table.numbers(name, default=np.nan) for name in given)
        if not np.allclose(one, other, equal_nan=True):
            warn(
                f"{table.name} has both expansion and weight, and only expansion is used. If they "
                "multiply, give their product as one column."
            )
    read = set(map(table.find, [*WEIGHT_COLUMNS, *also_read]))
    alike = [name for name in table.frame.columns if _LIKE_WEIGHT.search(snake_case(name))]
    unread = [name for name in alike if name not in read and holds_numbers(table, name)]
    if unread and given:
        warn(
            f"{table.name}: only {given[0]} is used, and not {join_names(map(repr, unread))}. Give "
            "the whole weight in one column, and remove the others."
        )
    elif unread:
        warn(
            f"{table.name} has no column 'expansion' or 'weight', so {otherwise}. If "
            f"{' or '.join(map(repr, unread))} holds the trips that an observation stands for, "
            "rename it. If not, remove it."
        )
    return given[0] if given else None


def holds_numbers(table: Table, column: str) -> bool:
    return table.has(column) and bool(np.isfinite(table.parsed(column)[0]).any())


def one_for_each(
    table: Table, values: pd.Series, owner: pd.Series, name: str, of: str
) -> pd.Series:
    """Give all rows of a station or trip the value that any of them holds. Refuse two values."""
    first = values.groupby(owner.to_numpy()).transform("first")
    table.raise_for_rows(
        values.notna() & (values != first),
        f"an earlier row gives this {of} another {name}. Give all its rows the same.",
    )
    return first


def _traffic_per_interview(table: Table, rows: pd.DataFrame) -> pd.Series:
    """A row's ``traffic`` is its station's or, if it differs by segment, its segment's there."""
    traffic = pd.Series(table.numbers("traffic", default=np.nan, least=0))
    stratum = rows.groupby("station_id").ngroup()
    if "segment" in rows:
        varies = traffic.groupby(stratum).transform("nunique") > 1
        stratum = rows.groupby([stratum, rows["segment"].where(varies, "")]).ngroup()
    table.raise_for_rows(
        traffic.notna() & (traffic != traffic.groupby(stratum).transform("first")),
        "an earlier row gives this station another traffic. Give each station, or each of its "
        "segments, one figure; for finer strata, give each row its expansion instead.",
    )
    traffic = traffic.groupby(stratum).transform("first")
    return _per_interview(table, traffic, rows["count"].groupby(stratum).transform("sum"))


def _per_interview(table: Table, traffic: pd.Series, interviews: pd.Series) -> pd.Series:
    table.raise_for_rows(
        traffic < interviews,
        lambda row: (
            f"traffic is {traffic[row]:g}, but {interviews[row]:g} were interviewed there. Give "
            "all who passed while the survey ran, whether stopped or not."
        ),
    )
    return traffic / interviews.where(interviews > 0)


def row_expansions(table: Table, rows: pd.DataFrame) -> pd.Series | None:
    """Return the trips for which each interview of a survey's rows stands, if the rows say."""
    column = weight_column(table, "its interviews count alike", "traffic", "count")
    has_traffic = holds_numbers(table, "traffic")
    if column is None and not has_traffic:
        return None
    if column is None:
        given = _traffic_per_interview(table, rows)
    else:
        given = pd.Series(table.numbers(column, default=np.nan, least=0))
        if has_traffic:
            warn(f"{table.name} has both {column} and traffic, and only {column} is used.")
    weighted = rows["station_id"][given.notna()]
    table.raise_for_rows(
        given.isna() & (rows["count"] > 0) & rows["station_id"].isin(weighted),
        f"{column or 'traffic'} is empty, though other rows of this station have it. Fill it in.",
    )
    return given


def _warn_if_apart(table: Table, used: pd.Series, other: pd.Series, message: str) -> None:
    if len(apart := table.frame["station_id"][((other / used - 1).abs() > _AGREEMENT).to_numpy()]):
        where = f"{pluralise(apart.nunique(), 'station')} ({join_names(apart.unique())})"
        warn(f"{table.name}: at {where}, {message}")


def station_expansions(table: Table, rows: pd.DataFrame) -> pd.Series | None:
    """Return, for each row of the stations, the trips for which its mean interview stands.

    That is its own expansion, or else its traffic over its interviews, or else the mean of the
    survey's ``rows``. It stays unknown at a station with neither an expansion nor an interview.
    """
    station = table.frame["station_id"].reset_index(drop=True)

    def given(column: str | None) -> pd.Series:
        if column is None or not holds_numbers(table, column):
            return pd.Series(np.nan, station.index)
        values = pd.Series(table.numbers(column, default=np.nan, least=0))
        return one_for_each(table, values, station, column, "station")

    def total(values: pd.Series) -> pd.Series:
        return station.map(values.groupby(rows["station_id"]).sum(min_count=1)).astype(float)

    otherwise = "without their traffic the stations count by shifts, and flows are relative"
    column = weight_column(table, otherwise, "traffic")
    if column is not None:
        table.raise_for_rows(
            table.numbers(column, default=np.nan) <= 0, f"{column} must be above 0. Correct it."
        )
    interviews = total(rows["count"]).fillna(0)
    by_traffic = _per_interview(table, given("traffic"), interviews)
    expansion = given(column).fillna(by_traffic)
    message = "the traffic is not the interviews times the expansion. The expansion is used."
    _warn_if_apart(table, expansion, by_traffic, message)
    if "expansion" in rows:
        by_rows = total(rows["count"] * rows["expansion"]) / interviews.where(interviews > 0)
        message = (
            "the survey's rows stand for other trips than the station says. The station sets the "
            "total, and the rows' weights share it among them."
        )
        _warn_if_apart(table, expansion, by_rows, message)
        excess = (rows["count"] * rows["expansion"]).sum() - rows["count"].sum()
        if expansion.isna().all() and abs(excess) < 0.01 * rows["count"].sum():
            warn(
                "The survey's weights have a mean of 1, so they seem to be scaled. They take the "
                "place of shifts, and an interview counts as so many trips. Give the stations' "
                "expansion or traffic for true flows."
            )
        expansion = expansion.fillna(by_rows.where(by_rows > 0))
    if expansion.isna().all():
        return None
    if expansion.max() <= 1 and expansion.min() < 1 - _AGREEMENT:
        warn(
            f"{table.name}: no station's interview stands for more than one trip, so the "
            "expansions may be sampling fractions. If so, give 1 over each."
        )
    table.raise_for_rows(
        expansion.isna() & (interviews > 0),
        "expansion is empty, though other stations have it. Fill it in, or give the traffic.",
    )
    return expansion


def segments_or_unknown(table: Table, segment: pd.Series) -> pd.Series:
    """Make the rows that name no segment one of their own."""
    if len(blank := np.flatnonzero(segment.isna()).tolist()):
        warn(
            f"{table.describe_row(blank[0])}: segment is empty, in {pluralise(len(blank), 'row')} "
            f"in all, and is taken as {UNKNOWN_SEGMENT!r}. Fill it in."
        )
    return segment.astype("str").mask(segment.isna(), UNKNOWN_SEGMENT)
