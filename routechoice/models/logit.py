"""The ``Logit``: which terms make a route attractive."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..search.arrays import F64, I64
from ..utils.validation import check_float

STRAY, RATE, DISPERSION = EXTRAS = "stray", "sampling_rate", "dispersion"


@dataclass(frozen=True, init=False)
class Logit:
    """A logit model, in which a route's utility is a weighted sum of terms.

    Parameters
    ----------
    terms
        Numeric link columns, each summed along the route, or route attributes such as
        ``log_cost``, ``log_path_size``, ``commonality`` and ``left_turns``.
    fixed
        Coefficients that are given rather than estimated, by term. ``"stray"`` fixes the chance
        that a survey station sees a traveller who is on none of the routes.

    Examples
    --------
    >>> model = rc.Logit(["time", "log_path_size"])
    >>> given = rc.Logit([], fixed={"time": -0.6, "log_path_size": 1})
    """

    terms: tuple[str, ...]
    """The names of all terms, fixed ones included."""
    _fixed: tuple[tuple[str, float], ...]

    def __init__(self, terms: Iterable[str], *, fixed: Mapping[str, float] | None = None) -> None:
        names = None if isinstance(terms, str) or not isinstance(terms, Iterable) else list(terms)
        if names is None or not all(isinstance(name, str) for name in names):
            raise InputError(f"terms is {terms!r}. Give a list of names, such as ['time'].")
        if len(set(names)) < len(names) or set(names) & set(EXTRAS):
            raise InputError(f"terms is {names!r}. Name each term once, and leave out {EXTRAS}.")
        if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
            raise InputError(f"fixed is {fixed!r}. Map terms to their coefficients.")
        values = {name: check_float(f"The fixed {name}", fixed[name]) for name in fixed}
        check_float(f"The fixed {STRAY}", values.get(STRAY, 0), least=0, most=1)
        names += [name for name in values if name not in (*names, STRAY)]
        if RATE in values or DISPERSION in values:
            raise InputError(f"{RATE} and {DISPERSION} are always estimated. Do not fix them.")
        if not names:
            raise InputError("terms is empty. Name at least one, such as 'log_cost'.")
        self.__dict__.update(terms=tuple(names), _fixed=tuple(sorted(values.items())))

    def __repr__(self) -> str:
        return f"Logit({list(self.terms)}" + (f", fixed={self.fixed})" if self._fixed else ")")

    @property
    def fixed(self) -> dict[str, float]:
        """The coefficients that are given, by term."""
        return dict(self._fixed)

    @property
    def free(self) -> list[str]:
        """The terms whose coefficients are to be estimated."""
        return [term for term in self.terms if term not in self.fixed]


@dataclass(frozen=True, eq=False)
class ResolvedModel:
    """A ``Fit`` or a ``Logit`` with every term fixed, as the numbers that applying it needs."""

    terms: tuple[str, ...]
    coefficients: F64
    stray: float
    """The chance that a station sees a traveller who is on none of the routes."""
    covariance: F64
    """Of the coefficients and then the stray share, with zeros for what was not estimated."""
    df_resid: int
    free: list[str]
    """The terms whose coefficients were estimated."""


def per_pair(reduce: np.ufunc, values: F64, route_offsets: I64) -> F64:
    """Reduce the rows of each pair, and give every row its pair's result."""
    reduced: F64 = reduce.reduceat(values, route_offsets[:-1], axis=0)
    return np.repeat(reduced, np.diff(route_offsets), axis=0)


def logit_probabilities(utility: F64, route_offsets: I64) -> F64:
    """Return each route's probability within its pair, exp(V_i) / Σ exp(V_j)."""
    odds = np.exp(utility - per_pair(np.maximum, utility, route_offsets))
    return odds / per_pair(np.add, odds, route_offsets)


def logit_log_probabilities(utility: F64, route_offsets: I64) -> F64:
    """Return the log of each route's probability, which stays exact where that underflows."""
    behind = utility - per_pair(np.maximum, utility, route_offsets)
    logsum = np.log(np.add.reduceat(np.exp(behind), route_offsets[:-1]))
    return behind - logsum.repeat(np.diff(route_offsets))
