"""What a model of route choice gives a likelihood, whether its routes are listed or not."""

from collections.abc import Callable
from typing import Protocol

from ..search.arrays import F64


class Prediction(Protocol):
    """A value for each of some observations, and its derivatives by the terms' coefficients.

    For a survey the value is an expected number of passes. For a trip it is its log probability.
    """

    @property
    def value(self) -> F64: ...

    @property
    def jacobian(self) -> F64:
        """By term and observation."""

    def curvature(self, weights: F64) -> F64:
        """Return, by term and term, Σ weight × the Hessian of the value."""


Predictor = Callable[[F64], Prediction | None]
"""Takes a coefficient for each term. It gives ``None`` where the model has no solution."""
