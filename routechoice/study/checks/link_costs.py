"""Costs that look like mixed units, and links that look entered twice."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import join_names, pluralise
from ...network.link_sets import is_connector
from ...network.network import Network
from ...search.arrays import F64, Flags
from ...tables.geometry import shapes_of
from ...utils.geodesy import metres_along

# Seconds against minutes is 60, and metres against kilometres 1,000. Speeds differ by less.
_FACTOR = 20.0


def _lengths(network: Network, column: str) -> F64 | None:
    """Return lengths by which to judge a column: the lines', or else the stated ones."""
    table = network.table
    if network.has_geometry:
        return metres_along(shapes_of(table), network.crs)
    stated = filter(None, map(table.find, ("length", "distance")))
    other = next((name for name in stated if name != table.find(column)), None)
    return None if other is None else table.parsed(other)[0]


def _far_from_the_rest(logs: F64) -> Flags:
    """Mark the smaller of two groups of values, if they lie a factor apart with few between.

    The split is Otsu's (1979): the one with the greatest variance between the groups.
    """
    ordered = np.sort(logs)
    count = len(logs)
    below = np.arange(1, count)
    sums = np.cumsum(ordered)[:-1]
    apart = (ordered.sum() - sums) / (count - below) - sums / below
    explained = below * (count - below) * apart**2 / count**2
    split = int(explained.argmax())
    # Splitting one bell-shaped group explains 64% of its variance, and an even spread 75%.
    if apart[split] < np.log(_FACTOR) or explained[split] < 0.8 * logs.var():
        split = int(np.diff(ordered).argmax())
        if ordered[split + 1] - ordered[split] < np.log(_FACTOR):
            return np.zeros(count, np.bool_)
    is_low: Flags = logs <= ordered[split]
    return is_low if is_low.mean() < 0.5 else ~is_low


def _mixed_units(network: Network, column: str) -> Iterator[str]:
    table = network.table
    values = table.numbers(column)
    lengths = _lengths(network, column)
    is_judged = values > 0 if lengths is None else (values > 0) & (lengths > 0)
    is_judged[network.row[is_connector(network)]] = False  # its cost is a convention
    rows = np.flatnonzero(is_judged)
    if len(rows) < 4:
        return
    logs = np.log(values[rows]) - (0 if lengths is None else np.log(lengths[rows]))
    is_odd = _far_from_the_rest(logs)
    if lengths is not None and not is_odd.any():
        is_odd = np.abs(logs - np.median(logs)) > np.log(_FACTOR)
    if is_odd.any():
        gap = np.median(logs[is_odd]) - np.median(logs[~is_odd])
        yield (
            f"{table.name}: {column} looks like mixed units. On {pluralise(is_odd.sum(), 'link')} "
            f"it is about {np.exp(abs(gap)):,.0f} times {'higher' if gap > 0 else 'lower'} than on "
            f"the rest{'' if lengths is None else ', for their length'}: "
            f"{join_names(table.frame['link_id'].iloc[rows[is_odd]].unique())}."
        )


def cost_warnings(network: Network) -> Iterator[str]:
    for column in network.cost_terms:
        # A toll or the like has no reason to follow length, or to be of one size.
        if (network.table.numbers(column) > 0).mean() > 0.5:
            yield from _mixed_units(network, column)
    directions = network.directions
    ways = pd.DataFrame({"tail": directions.tail, "head": directions.head, "cost": network.cost})
    if len(twins := directions.link_ids[np.unique(directions.link[ways.duplicated()])]):
        yield (
            f"{network.table.name} has {pluralise(len(twins), 'link')} with the ends and the cost "
            f"of another, as if entered twice: {join_names(twins)}."
        )
