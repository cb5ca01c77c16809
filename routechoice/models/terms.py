"""The values that a model's terms take on each route."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, listing, suggestion
from ..network.angles import turn_counter
from ..network.network import Network
from ..network.turns import possible_turns
from ..search.arrays import F64
from ..search.forest import lengths, sum_steps, sum_turns
from ..search.overlap import path_size
from ..search.sharing import likeness
from .preference import LinkPreference


def _log_cost(routes: ChoiceSet, _: Network) -> F64:
    # A pair whose least cost is zero has one route, so its value does not matter.
    cost = routes.columns["cost"].to_numpy()
    return np.asarray(np.log(np.where(cost > 0, cost, 1.0)))


def _turns(kind: str, routes: ChoiceSet, network: Network) -> F64:
    # Routes have many more steps than the network has turns, so each turn is worked out once.
    before, after = possible_turns(network.directions)
    is_of_kind = turn_counter(network, kind)(before, after)
    first, rank = np.searchsorted(before, np.arange(len(network.cost))), np.zeros_like(network.row)
    rank[after] = np.arange(len(after)) - first[before]
    # Steps of the other leg of a route come the wrong way round, and are not counted.
    return sum_turns(
        routes.forest, lambda one, other: is_of_kind.take(first[one] + rank[other], mode="clip")
    )


ATTRIBUTES: dict[str, Callable[[ChoiceSet, Network], F64]] = {
    "log_cost": _log_cost,
    "log_path_size": lambda routes, net: np.log(path_size(routes.forest, routes.first, net.cost)),
    "commonality": lambda routes, net: np.log(likeness(routes.forest, routes.first, net.cost)),
    "link_count": lambda routes, _: lengths(routes.forest).astype(np.float64),
    **{kind: partial(_turns, kind) for kind in ("left_turns", "right_turns", "u_turns")},
}


def check_terms(terms: Iterable[str], network: Network, scores: Iterable[str]) -> None:
    """Refuse a term that is neither a sound link column nor a route attribute."""
    attributes = list(dict.fromkeys(["cost", "stretch", *ATTRIBUTES, *scores]))
    for term in terms:
        if network.table.has(term):
            network.values(term)
        elif term not in attributes and not isinstance(term, LinkPreference):
            columns = network.numeric_columns()
            raise InputError(
                f"The term {term!r} is neither a column of {network.table.name} "
                f"({listing(columns, 20)}) nor a route attribute ({listing(attributes, 20)})."
                f"{suggestion(term, [*columns, *attributes])} Correct or remove it."
            )


def _values(routes: ChoiceSet, network: Network, term: str) -> F64:
    if isinstance(term, LinkPreference):
        return sum_steps(routes.forest, term.utilities(network.directions)[routes.forest.label])
    if network.table.has(term):
        return sum_steps(routes.forest, network.values(term)[routes.forest.label])
    if term in ATTRIBUTES:
        return ATTRIBUTES[term](routes, network)
    if routes.columns[term].isna().any():
        raise InputError(
            f"Only some of these routes have a {term}, as they come from several generators or "
            "are observed trips. Remove the term, or use the one generator that gives it and "
            "leave out unreproduced trips."
        )
    return routes.columns[term].to_numpy(np.float64)


def term_matrix(routes: ChoiceSet, terms: Iterable[str]) -> F64:
    """Return a row per route and a column per term."""
    network, terms = routes.known_network(), list(terms)
    check_terms(terms, network, routes.columns.select_dtypes("number").columns)
    return np.column_stack([_values(routes, network, term) for term in terms])
