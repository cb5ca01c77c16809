"""The values that a model's terms take on each route."""

from collections.abc import Callable, Iterable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, did_you_mean, join_names
from ..network.angles import TURN_KINDS, turn_counter
from ..network.network import Network
from ..network.turns import possible_turns
from ..search.arrays import F64, Flags
from ..search.forest import lengths, sum_steps
from ..search.overlap import path_size
from ..search.sharing import likeness
from ..search.walking import sum_listed_turns
from .preference import LinkPreference


def _refuse_free_routes(routes: ChoiceSet, term: str, is_undefined: Flags) -> None:
    if is_undefined.any():
        keys = np.unique(routes.od_keys[routes.pair_of_route[is_undefined]])
        pairs = routes.directions.pair_frame(keys).head(9).itertuples(index=False)
        raise InputError(
            f"{term} is undefined where a pair's least cost is zero: "
            f"{join_names(f'{origin} to {destination}' for origin, destination in pairs)}. "
            "Use the term cost, or give the links a cost above zero."
        )


def _log_cost(routes: ChoiceSet, _: Network) -> F64:
    cost, has_choice = routes.columns["cost"].to_numpy(), np.diff(routes.route_offsets) > 1
    if not cost.all():  # the value of a pair's only route does not matter
        _refuse_free_routes(routes, "log_cost", (cost == 0) & has_choice[routes.pair_of_route])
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
    "log_path_size": lambda routes, net: np.log(
        path_size(routes.forest, routes.route_offsets, net.cost)
    ),
    "commonality": lambda routes, net: np.log(
        likeness(routes.forest, routes.route_offsets, net.cost)
    ),
    "link_count": lambda routes, _: lengths(routes.forest).astype(np.float64),
    **{kind: partial(_turns, kind) for kind in TURN_KINDS},
}


def check_terms(terms: Iterable[str], network: Network, scores: Iterable[str]) -> None:
    """Refuse a term that is neither a sound link column nor a route attribute."""
    attributes = list(dict.fromkeys(["cost", "stretch", *ATTRIBUTES, *scores]))
    term_of: dict[str, str] = {}
    for term in terms:
        if column := network.table.find(term):
            network.values(term)
            if term_of.setdefault(column, term) != term:
                raise InputError(
                    f"The terms {term_of[column]!r} and {term!r} are one column. Spell it one way."
                )
        elif term in TURN_KINDS:
            turn_table(network, term)
        elif term not in attributes and not isinstance(term, LinkPreference):
            columns = network.numeric_columns()
            raise InputError(
                f"The term {term!r} is neither a column of {network.table.name} "
                f"({join_names(columns, 20)}) nor a route attribute ({join_names(attributes, 20)})."
                f"{did_you_mean(term, [*columns, *attributes])} Correct or remove it."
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
    values = routes.columns[term].to_numpy(np.float64)
    _refuse_free_routes(routes, term, np.isinf(values) & (term == "stretch"))
    return values


def term_matrix(routes: ChoiceSet, terms: Iterable[str]) -> F64:
    """Return a row per route and a column per term."""
    network, terms = routes.known_network(), list(terms)
    check_terms(terms, network, routes.columns.select_dtypes("number").columns)
    return np.column_stack([_values(routes, network, term) for term in terms])
