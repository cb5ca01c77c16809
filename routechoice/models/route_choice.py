"""A model applied to a choice set, one block of pairs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..network.network import Network
from ..search.arrays import F64, I64
from .fit_result import Fit, coefficients
from .logit import STRAY, Logit, logit_probabilities, per_pair
from .terms import term_matrix


@dataclass(frozen=True, eq=False)
class RouteProbabilities:
    """Some pairs' routes, with their terms and utilities."""

    routes: ChoiceSet
    terms: F64
    utility: F64

    @cached_property
    def probability(self) -> F64:
        return logit_probabilities(self.utility, self.routes.route_offsets)

    @property
    def logsum(self) -> F64:
        return np.logaddexp.reduceat(self.utility, self.routes.route_offsets[:-1])

    @cached_property
    def slope(self) -> F64:
        """By route and term, how the log of the probability grows with the coefficient."""
        weighted = self.probability[:, None] * self.terms
        return self.terms - per_pair(np.add, weighted, self.routes.route_offsets)

    def expected(self, values: F64) -> F64:
        """Return each pair's mean of a value, or a row of values, that every route has."""
        return np.add.reduceat((self.probability * values.T).T, self.routes.route_offsets[:-1])

    def to_frame(self, trips: F64, kept: I64, links: bool) -> pd.DataFrame:
        """Return some routes' rows of the table, with their ``probability`` and ``trips``."""
        frame, route_id = self.routes.take(kept).to_frame(links=links), self.routes.route_ids[kept]
        return frame.assign(
            route_id=route_id, probability=self.probability[kept], trips=trips[kept]
        )


def apply_model(
    routes: ChoiceSet, network: Network, model: Fit | Logit
) -> Iterator[RouteProbabilities]:
    """Apply the model to each block of the routes."""
    values = coefficients(model)
    for stored in routes.blocks():
        if len(stored):
            block = stored.on(network)
            terms = term_matrix(block, values.index)
            yield RouteProbabilities(block, terms, terms @ values.to_numpy())


def stray_share(model: Fit | Logit) -> float:
    """Return the chance that a station sees a traveller who is on none of the routes."""
    return float((model.params if isinstance(model, Fit) else model.fixed).get(STRAY, 0.0))


def covariance(model: Fit | Logit) -> F64:
    """Return that of the terms and then the stray share, with zeros for what was not estimated."""
    names = [*coefficients(model).index, STRAY]
    if not isinstance(model, Fit):
        return np.zeros((len(names), len(names)))
    return model.covariance.reindex(index=names, columns=names).fillna(0).to_numpy(np.float64)
