"""What a choice model makes of the network's cost, and searches that see what the model sees."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import join_names, warn
from ..models.logit import ResolvedModel
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..search.arrays import F64, Flags
from .moving_routes import without_links
from .vehicles import with_cost

Search = Callable[[Scenario], ChoiceSet]
COST_TERMS = ("cost", "log_cost", "stretch")


def column_terms(model: ResolvedModel, network: Network) -> dict[str, int]:
    """Return the place of each term that is a link column, by the column's name."""
    found = ((network.table.find(term), place) for place, term in enumerate(model.terms))
    return {column: place for column, place in found if column is not None}


def cost_weights(network: Network) -> dict[str, float]:
    """Return the cost's weights by the columns' own names."""
    return {str(network.table.find(name)): weight for name, weight in network.cost_terms.items()}


class CostSensitivity(NamedTuple):
    """Which of a model's terms follow the cost. Each array has an entry for each term."""

    linear: F64
    """Marks ``cost``, as the next two mark ``log_cost`` and ``stretch``."""
    logarithmic: F64
    stretch: F64
    by_column: F64
    """One over the weight of the cost's main column, at that column's term."""

    @classmethod
    def of(cls, model: ResolvedModel, network: Network) -> "CostSensitivity":
        terms = ["" if network.table.has(term) else term for term in model.terms]
        columns = column_terms(model, network)
        weights = {
            name: weight
            for name, weight in cost_weights(network).items()
            if name in columns and weight > 0
        }
        by_column = np.zeros(len(terms))
        if weights:
            main = max(weights, key=lambda name: weights[name] * network.values(name).sum())
            by_column[columns[main]] = 1 / weights[main]
        marks = [np.isin(terms, name).astype(np.float64) for name in COST_TERMS]
        return cls._make([*marks, by_column])

    @property
    def follows_whole_cost(self) -> bool:
        return bool((self.linear + self.logarithmic + self.stretch).any())

    def per_unit(self, trip_cost: F64, least_cost: F64) -> F64:
        """Return, by trip and term, how much the term grows with one more unit of cost."""
        costs = np.column_stack([trip_cost, least_cost])
        inverse = np.divide(1, costs, out=np.zeros(costs.shape), where=costs > 0)
        relative = inverse @ np.array([self.logarithmic, self.stretch])
        return np.asarray(self.linear + self.by_column + relative)


class SearchCost(NamedTuple):
    weights: dict[str, float]
    unseen: list[str]
    """The model's columns that a search cannot weigh as the model does."""


def search_cost(model: ResolvedModel, network: Network, trip_cost: float) -> SearchCost:
    """Add the model's link columns to the cost, each at what the model takes it to be worth.

    ``trip_cost`` is that of a typical trip, at which terms such as ``log_cost`` are made linear.
    """
    sensitivity = CostSensitivity.of(model, network)
    growth = sensitivity.per_unit(np.array([trip_cost]), np.array([trip_cost]))[0]
    slope = growth @ model.coefficients
    of_cost = (growth - sensitivity.by_column) @ model.coefficients
    weights = cost_weights(network)
    columns = column_terms(model, network)
    others = [name for name, place in columns.items() if not sensitivity.by_column[place]]
    if slope >= 0:
        return SearchCost(network.cost_terms, [name for name in others if name not in weights])
    worth = {
        name: float((model.coefficients[columns[name]] + of_cost * weights.get(name, 0)) / slope)
        for name in others
    }
    terms = {name: weight * network.values(name) for name, weight in (weights | worth).items()}
    unseen = []
    if np.min(sum(terms.values())) < 0:  # a search takes no negative cost
        unseen = [name for name in others if terms[name].min() < 0]
    seen = {name: weight for name, weight in worth.items() if name not in unseen}
    return SearchCost(weights | seen if seen else network.cost_terms, unseen)


def warn_of_unseen(columns: list[str]) -> None:
    if columns:
        warn(
            f"The search for routes cannot see {join_names(columns)}, which the model weighs, so "
            "attractive routes may be missing. Use AllRoutes(), or a generator with wider bounds."
        )


class SharedSearch:
    """Searches a scenario on other costs, once for all the classes that see it alike."""

    def __init__(self, search: Search, then: Search | None = None) -> None:
        """``then`` makes any search but the first, which may have filled a folder."""
        self._search = search
        self._then = then or search
        self._last: tuple[tuple[object, ...], ChoiceSet] | None = None

    def __call__(
        self, scenario: Scenario, weights: dict[str, float], is_closed: Flags
    ) -> ChoiceSet:
        """Return the routes, in the terms of the network that was searched."""
        network = with_cost(scenario.network, weights)
        arrays = network.cost, network.identity, is_closed, scenario.od_keys
        key = tuple(array.tobytes() for array in arrays)
        if self._last is None or self._last[0] != key:
            self._last = key, self._search(pairs_on(scenario, without_links(network, is_closed)))
            self._search = self._then
        return self._last[1]


def pairs_on(scenario: Scenario, network: Network) -> Scenario:
    """Move only the pairs, so that nobody is warned of stations on a network made for a search."""
    if network is scenario.network:
        return scenario
    bare = copy(scenario)
    vars(bare).update(survey_counts=None, observed_routes=None, od_matrix=None)
    return bare.on(network)
