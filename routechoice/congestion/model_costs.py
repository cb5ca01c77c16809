"""What a choice model makes of the network's cost, and searches that see what the model sees."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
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

    general: F64
    """Marks ``cost``."""
    by_column: F64
    """One over the weight of the cost's main column, at that column's term."""
    relative: F64
    """Marks ``log_cost`` and ``stretch``, which grow by one over a trip's cost."""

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
        general = np.isin(terms, "cost").astype(np.float64)
        return cls(general, by_column, np.isin(terms, COST_TERMS[1:]).astype(np.float64))

    def per_unit(self, trip_cost: F64) -> F64:
        """Return, by trip and term, how much the term grows with one more unit of cost."""
        inverse = np.divide(1, trip_cost, out=np.zeros(len(trip_cost)), where=trip_cost > 0)
        return np.asarray(self.general + self.by_column + np.outer(inverse, self.relative))


class SearchCost(NamedTuple):
    weights: dict[str, float]
    unseen: list[str]
    """The model's columns that a search cannot weigh as the model does."""


def search_cost(model: ResolvedModel, network: Network, trip_cost: float) -> SearchCost:
    """Add the model's link columns to the cost, each at what the model takes it to be worth.

    ``trip_cost`` is that of a typical trip, at which terms such as ``log_cost`` are made linear.
    """
    sensitivity = CostSensitivity.of(model, network)
    growth = sensitivity.per_unit(np.array([trip_cost]))[0]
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


class SharedSearch:
    """Searches a scenario on other costs, once for all the classes that see it alike."""

    def __init__(self, search: Search) -> None:
        self._search = search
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
        return self._last[1]


def pairs_on(scenario: Scenario, network: Network) -> Scenario:
    """Move only the pairs, so that nobody is warned of stations on a network made for a search."""
    if network is scenario.network:
        return scenario
    bare = copy(scenario)
    vars(bare).update(survey_counts=None, observed_routes=None, od_matrix=None)
    return bare.on(network)
