"""How the optimiser's parameters stand for each segment's coefficients, and where it starts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..models.logit import Logit
from ..search.arrays import F64
from .listed_logit import ListedRoutes
from .maximisation import term_scales
from .sample import Sample


@dataclass(frozen=True, eq=False)
class Parameters:
    """A parameter is a free coefficient times its ``scale``, so that all are of a similar size."""

    model: Logit
    segments: tuple[str, ...]
    scale: F64 | float = 1.0
    starts: tuple[F64, ...] = ()
    tolerance: float = 1e-10
    """The gradient per traveller at which the search may end."""

    @cached_property
    def names(self) -> list[str]:
        return self.model.free_coefficients(self.segments)

    def fixed(self, segment: str | None) -> F64:
        """Return each term's fixed coefficient, or 0."""
        names = (self.model.coefficient_name(term, segment) for term in self.model.terms)
        return np.array([self.model.fixed_value(name) or 0.0 for name in names])

    def matrix(self, segment: str | None) -> F64:
        """Return, by term and parameter, what a segment's coefficients add to the fixed ones."""
        names = [self.model.coefficient_name(term, segment) for term in self.model.terms]
        is_same = np.array(names, object)[:, None] == np.array(self.names, object)
        return np.asarray(is_same / self.scale)


def listed_parameters(sample: Sample[ListedRoutes], model: Logit) -> Parameters:
    """Scale each term to vary by 1 within a pair, and start from a plausible dislike of detours."""
    plain = Parameters(model, sample.segments)
    count = len(plain.names)
    products = np.zeros((count, count))
    wanted, largest = np.zeros((2, count))
    for part in sample.parts:
        routes = part.routes
        matrix = plain.matrix(part.segment)
        utility = routes.plausible_utility - routes.centred @ plain.fixed(part.segment)
        products += matrix.T @ (routes.centred.T @ routes.centred) @ matrix
        wanted += utility @ routes.centred @ matrix
        largest = np.maximum(largest, np.abs(routes.terms).max(axis=0) @ matrix)
    size = sum(len(part.routes.terms) for part in sample.parts)
    scale = term_scales(products / size, largest, plain.names)
    guess = np.linalg.solve(products / np.outer(scale, scale), wanted / scale).astype(np.float64)
    return replace(plain, scale=scale, starts=(guess, 0 * guess))
