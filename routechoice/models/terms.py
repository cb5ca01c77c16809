"""The values that a model's terms take on each route."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, did_you_mean, join_names, warn
from ..network.angles import TURN_KINDS, turn_counter
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..network.routes import stretch_of, sum_over_turns
from ..network.turns import possible_turns
from ..search.arrays import F64, I64, NONE, Flags
from ..search.routes.forest import Forest, sum_steps
from ..search.routes.overlap import commonality_sum, path_size
from .logit import per_pair

NAME = "link_preference"
OVERLAP_TERMS = ("log_path_size", "commonality")
_KNOWN = "known term: "


@dataclass(frozen=True, eq=False)
class LinkValues:
    """A network's link columns and cost, with some of them replaced: by congested ones, say.

    All arrays are by direction. Unless it is given, the cost follows the columns that it weighs.
    """

    network: Network
    columns: Mapping[str, F64] = field(default_factory=dict)
    given_cost: F64 | None = None
    is_closed: Flags | None = None
    """The directions that ``AllRoutes`` keeps off. Listed routes are filtered beforehand."""

    def column(self, name: str) -> F64:
        find = self.network.table.find
        replaced = [values for key, values in self.columns.items() if find(key) == find(name)]
        return replaced[0] if replaced else self.network.values(name)

    @property
    def cost(self) -> F64:
        if self.given_cost is not None or not self.columns:
            return self.network.cost if self.given_cost is None else self.given_cost
        weights = self.network.cost_terms
        return np.asarray(sum(weights[name] * self.column(name) for name in weights))


def route_costs_at(routes: ChoiceSet, values: LinkValues | None) -> F64:
    """Return what the routes cost at these link values, with the penalties of their turns."""
    cost: F64 = routes.columns["cost"].to_numpy()
    if values is None or (link_cost := values.cost) is values.network.cost:
        return cost
    return cost + sum_steps(routes.forest, (link_cost - values.network.cost)[routes.forest.label])


def _refuse_free_routes(routes: ChoiceSet, term: str, is_undefined: Flags) -> None:
    if is_undefined.any():
        keys = np.unique(routes.od_keys[routes.pair_of_route[is_undefined]])
        raise InputError(
            f"{term} is undefined where a pair's least cost is zero: "
            f"{routes.directions.name_pairs(keys)}. "
            "Use the term cost, or give the links a cost above zero."
        )


def _log_cost(routes: ChoiceSet, values: LinkValues) -> F64:
    cost = route_costs_at(routes, values)
    has_choice = np.diff(routes.route_offsets) > 1
    if not cost.all():  # the value of a pair's only route does not matter
        _refuse_free_routes(routes, "log_cost", (cost == 0) & has_choice[routes.pair_of_route])
    return np.asarray(np.log(np.where(cost > 0, cost, 1.0)))


_TURN_TABLES = WeakKeyDictionary[Network, dict[str, F64]]()


def turn_columns(network: Network) -> list[str]:
    return list(network.turns.columns) if network.turns else []


def turn_table(network: Network, term: str) -> F64:
    """Return a turn term's value for each of the possible turns. It is worked out once."""
    tables = _TURN_TABLES.setdefault(network, {})
    if term not in tables:
        turns = possible_turns(network.directions)
        if network.turns and term in network.turns.columns:
            tables[term] = network.turns.values(term, *turns)
        else:
            tables[term] = turn_counter(network, term)(*turns)
    return tables[term]


class AdditiveTerm(NamedTuple):
    """A term that is a sum over a route's links and turns. ``None`` stands for zeros."""

    by_link: F64 | None
    """By direction."""
    by_turn: F64 | None = None
    """In the order of ``possible_turns``."""

    def along(self, forest: Forest, directions: DirectedLinks) -> F64:
        """Return each route's sum."""
        total = np.zeros(len(forest.outbound))
        if self.by_link is not None:
            total += sum_steps(forest, self.by_link[forest.label])
        if self.by_turn is not None:
            total += sum_over_turns(forest, directions, self.by_turn)
        return total


def additive_term(values: LinkValues, term: str) -> AdditiveTerm | None:
    """Return a term by link and by turn, or ``None`` if it is no such sum, as path size is not."""
    network = values.network
    if isinstance(term, LinkPreference):
        return AdditiveTerm(term.utilities(network.directions))
    if network.table.has(term):
        return AdditiveTerm(values.column(term))
    if term in (*turn_columns(network), *TURN_KINDS):
        return AdditiveTerm(None, turn_table(network, term))
    if term == "link_count":
        return AdditiveTerm(np.ones(len(network.directions)))
    if term != "cost":
        return None
    if network.turns is None or not network.turns.penalty.any():
        return AdditiveTerm(values.cost)
    return AdditiveTerm(values.cost, network.turns.penalties(*possible_turns(network.directions)))


def _log_overlap(
    measure: Callable[[Forest, I64, F64], F64], routes: ChoiceSet, values: LinkValues
) -> F64:
    """Path size (Ben-Akiva and Bierlaire, 1999) or commonality (Cascetta et al., 1996)."""
    return np.log(measure(routes.forest, routes.route_offsets, values.cost))


ATTRIBUTES: dict[str, Callable[[ChoiceSet, LinkValues], F64]] = {
    "log_cost": _log_cost,
    "log_path_size": partial(_log_overlap, path_size),
    "commonality": partial(_log_overlap, commonality_sum),
}
"""The terms that are no sum over links and turns. The others are in ``additive_term``."""


def check_terms(terms: Iterable[str], network: Network, scores: Iterable[str]) -> None:
    """Refuse a term that is neither a sound link column nor a route attribute."""
    known = ["cost", "stretch", *ATTRIBUTES, "link_count", *TURN_KINDS, *scores]
    attributes = list(dict.fromkeys([*known, *turn_columns(network)]))
    term_of: dict[str, str] = {}
    for term in terms:
        if column := network.table.find(term):
            network.values(term)
            if term in turn_columns(network):
                raise InputError(
                    f"The term {term!r} is a column both of {network.table.name} and of the table "
                    "of turns. Rename one of the two."
                )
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
                f"({join_names(columns, 20)}) nor a route attribute or turn column "
                f"({join_names(attributes, 20)})."
                f"{did_you_mean(term, [*columns, *attributes])} Correct or remove it."
            )


def with_known_terms(routes: ChoiceSet, terms: Mapping[str, F64]) -> ChoiceSet:
    """Let routes carry their terms, which ``term_matrix`` then takes whatever the link values."""
    known = {_KNOWN + term: values for term, values in terms.items()}
    return replace(routes, columns=routes.columns.assign(**known))


def without_known_terms(routes: ChoiceSet) -> ChoiceSet:
    own = [name for name in routes.columns if not str(name).startswith(_KNOWN)]
    return replace(routes, columns=routes.columns[own])


def _term_values(routes: ChoiceSet, values: LinkValues, term: str) -> F64:
    if _KNOWN + term in routes.columns:
        return routes.columns[_KNOWN + term].to_numpy()
    if term == "cost" and not values.network.table.has(term):
        return route_costs_at(routes, values)  # known already
    if additive := additive_term(values, term):
        return additive.along(routes.forest, routes.directions)
    # A set that compares two networks carries its overlap, so that this stays as it is.
    if term in ATTRIBUTES and not (term in OVERLAP_TERMS and term in routes.columns):
        return ATTRIBUTES[term](routes, values)
    if routes.columns[term].isna().any():
        raise InputError(
            f"Only some of these routes have a {term}, as they come from several generators or "
            "are observed trips. Remove the term, or use the one generator that gives it and "
            "leave out unreproduced trips."
        )
    column = routes.columns[term].to_numpy(np.float64)
    if term == "stretch":
        _refuse_free_routes(routes, term, np.isinf(column))
        if values.cost is not values.network.cost:
            cost = route_costs_at(routes, values)
            if "reference_cost" in routes.columns:
                return stretch_of(cost, routes.columns["reference_cost"].to_numpy(np.float64))
            return stretch_of(cost, per_pair(np.minimum, cost, routes.route_offsets))
    return column


def term_matrix(routes: ChoiceSet, terms: Iterable[str], values: LinkValues | None = None) -> F64:
    """Return a row per route and a column per term, by default at the network's own values."""
    values = values or LinkValues(routes.known_network())
    terms = list(terms)
    check_terms(terms, values.network, routes.columns.select_dtypes("number").columns)
    matrix = np.column_stack([_term_values(routes, values, term) for term in terms])
    if not (is_finite := np.isfinite(matrix)).all():
        column = int(is_finite.all(axis=0).argmin())
        keys = np.unique(routes.od_keys[routes.pair_of_route[~is_finite[:, column]]])
        raise InputError(
            f"The term {terms[column]} is infinite or undefined on routes from "
            f"{routes.directions.name_pairs(keys)}. Correct its values, or remove it."
        )
    return matrix


class LinkPreference(str):
    """It is a term's name, so it goes wherever terms go, and takes the learned utilities along.

    They are held by the user's ids, and so apply to any network that has those links.
    """

    table: pd.DataFrame
    """``link_id``, ``from_node``, ``to_node`` and ``utility``. Any other link has 0."""
    pairs: pd.DataFrame | None
    """The ``origin`` and ``destination`` nodes of the pairs that it was learned from, if known."""
    _directions: DirectedLinks

    def __new__(cls, table: pd.DataFrame, pairs: pd.DataFrame | None = None) -> Self:
        term = super().__new__(cls, NAME)
        term.pairs = None if pairs is None else pairs[["origin", "destination"]]
        term.table = table.sort_values(["link_id", "from_node"], ignore_index=True)
        link, link_ids = pd.factorize(term.table["link_id"], sort=True)
        ends = pd.concat([term.table["from_node"], term.table["to_node"]])
        node, node_ids = pd.factorize(ends, sort=True)
        tail, head = node.astype(np.int32).reshape(2, -1)
        term._directions = DirectedLinks(link_ids, node_ids, link.astype(np.int32), tail, head)
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        return LinkPreference, (self.table, self.pairs)

    def utilities(self, directions: DirectedLinks) -> F64:
        """Return the utility of each direction of a network."""
        place = self._directions.index_in(directions)
        values = np.zeros(len(directions))
        if (place == NONE).mean() > 0.5:
            warn(
                f"The network lacks {(place == NONE).mean():.0%} of the links whose preferences "
                "were learned. If its ids have changed, calibrate again."
            )
        values[place[place != NONE]] = self.table["utility"].to_numpy()[place != NONE]
        return values


def preference_among(terms: tuple[str, ...]) -> LinkPreference | None:
    return next((term for term in terms if isinstance(term, LinkPreference)), None)
