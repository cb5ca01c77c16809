"""``skim``: each pair's time, length or any other sum along its cheapest route."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, pluralise, warn
from ..models.terms import AdditiveTerm, LinkValues, additive_term, check_terms
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64, INFINITE, NONE, groups
from ..search.routes.forest import Forest, relabel, tree_branches
from ..search.shortest_tree import shortest_tree
from ..utils.progress import worker_pool
from ..utils.validation import check_type


def skim_terms(values: LinkValues, columns: str | Iterable[str]) -> dict[str, AdditiveTerm]:
    """Check the names of what is to be skimmed, and find their values."""
    names = list(columns) if isinstance(columns, Iterable) else []
    names = [columns] if isinstance(columns, str) else names
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"columns is {columns!r}. Give a list of names, such as ['time'].")
    check_terms(names, values.network, ())
    terms = {name: term for name in names if (term := additive_term(values, name))}
    if others := [name for name in names if name not in terms]:
        raise InputError(
            f"{others[0]} is no sum over links and turns, so it has no skim. Name cost, or a "
            f"column such as {join_names(values.network.numeric_columns())}."
        )
    return terms


def _skim_origin(network: Network, terms: list[AdditiveTerm], od_keys: I64) -> F64:
    """Sum along one tree of cheapest routes. The pairs share their origin."""
    mapping = network.mapping
    origins, destinations = network.od_nodes(od_keys)
    sources, targets = mapping.pairs(origins, destinations)
    is_trip = origins != destinations
    tree = shortest_tree(mapping.graph, int(sources[0]), goals=targets[is_trip])
    is_reached = is_trip & (tree.weight[targets] != INFINITE)
    sums = np.zeros((len(od_keys), len(terms)))
    sums[is_trip] = np.nan
    if is_reached.any():
        arcs, parent, ends = tree_branches(tree, len(tree.node), targets[is_reached])
        routes = relabel(Forest(arcs, parent, ends, np.full_like(ends, NONE)), mapping.direction)
        sums[is_reached] = np.column_stack(
            [term.along(routes, network.directions) for term in terms]
        )
    return sums


def skim(
    scenario: Scenario, columns: str | Iterable[str], *, threads: int | None = None
) -> pd.DataFrame:
    """Sum link columns along each pair's cheapest route.

    For the means over the routes that travellers take, use ``Assignment.skim``.

    Parameters
    ----------
    scenario
        The network and the pairs.
    columns
        Numeric columns of the links or of the turn table, ``"cost"`` (with the penalties of
        turns), ``"link_count"``, or a kind of turn such as ``"left_turns"``.
    threads
        By default, one for each core.

    Returns
    -------
    pandas.DataFrame
        A row for each of the scenario's pairs: ``origin``, ``destination`` and the sums, in the
        columns' own units. They are 0 within a zone and, with a warning, NaN where no route exists.

    Examples
    --------
    >>> rc.skim(scenario, ["time", "length"]).head()
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    network, od_keys = scenario.network, scenario.od_keys
    terms = skim_terms(LinkValues(network), columns)
    tasks = [od_keys[pairs] for pairs in groups(network.od_nodes(od_keys)[0])]
    blocks = [np.empty((0, len(terms)))]
    with worker_pool(threads) as workers:
        for block in workers.stream(partial(_skim_origin, network, list(terms.values())), tasks):
            blocks.append(block)
            workers.report("Skimming", len(blocks) - 1, len(tasks))
    sums = np.concatenate(blocks)
    if len(lost := od_keys[np.isnan(sums[:, 0])]):
        warn(
            f"The skim is empty for {pluralise(len(lost), 'pair')} that no route joins: "
            f"{network.directions.name_pairs(lost)}."
        )
    return network.directions.pair_frame(od_keys).assign(**dict(zip(terms, sums.T, strict=True)))
