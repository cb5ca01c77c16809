"""The values that a model's terms take on each route."""

from collections.abc import Callable, Iterable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, listing, suggestion
from ..network.angles import TURN_KINDS, turn_counter
from ..network.network import Network
from ..network.turns import possible_turns
from ..search.arrays import F64
from ..search.forest import lengths, sum_steps
from ..search.overlap import path_size
from ..search.sharing import likeness
from ..search.walking import sum_listed_turns
from .preference import LinkPreference


def _log_cost(routes: ChoiceSet, _: Network) -> F64:
    # A pair whose least cost is zero has one route, so its value does not matter.
    cost = routes.columns["cost"].to_numpy()
    return np.asarray(np.log(np.where(cost > 0, cost, 1.0)))


_TURN_TABLES = WeakKeyDictionary[Network, dict[str, F64]]()


def turn_table(network: Network, kind: str) -> F64:
    """Return 1 for each of the possible turns that is of this kind. It is worked out once."""
    tables = _TURN_TABLES.setdefault(network, {})
    if kind not in tables:
        tables[kind] = turn_counter(network, kind)(*possible_turns(network.directions))
    return tables[kind]


def _turns(kind: str, routes: ChoiceSet, network: Network) -> F64:
    turns, table = possible_turns(network.directions), turn_table(network, kind)
    return sum_listed_turns(routes.forest, len(network.cost), *turns, table)


ATTRIBUTES: dict[str, Callable[[ChoiceSet, Network], F64]] = {
    "log_cost": _log_cost,
    "log_path_size": lambda routes, net: np.log(path_size(routes.forest, routes.first, net.cost)),
    "commonality": lambda routes, net: np.log(likeness(routes.forest, routes.first, net.cost)),
    "link_count": lambda routes, _: lengths(routes.forest).astype(np.float64),
    **{kind: partial(_turns, kind) for kind in TURN_KINDS},
}


def check_terms(terms: Iterable[str], network: Network, scores: Iterable[str]) -> None:
    """Refuse a term that is neither a sound link column nor a route attribute."""
    attributes = list(dict.fromkeys(["cost", "stretch", *ATTRIBUTES, *scores]))
    for term in terms:
        if network.table.has(term):
            network.values(term)
        elif term in TURN_KINDS:
            turn_table(network, term)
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
