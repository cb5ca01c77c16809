"""The ``Logit``: which terms make a route attractive."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError, did_you_mean, join_names
from ..search.arrays import F64, I64
from ..search.routes.logit_sums import probabilities_and_logs
from ..utils.validation import check_float

STRAY, RATE, DISPERSION = EXTRAS = "stray", "sampling_rate", "dispersion"


def segment_name(term: str, segment: str) -> str:
    """Return the name of a term's coefficient in one segment."""
    return f"{term}[{segment}]"


def _names(argument: str, given: Iterable[str]) -> list[str]:
    names = None if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if names is None or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} is {given!r}. Give a list of names, such as ['time'].")
    return names


def _split_name(name: str, by_segment: Iterable[str]) -> tuple[str, str | None]:
    """Return a coefficient's term and segment. Brackets may also be part of a column's name."""
    for term in by_segment:
        if name.startswith(f"{term}[") and name.endswith("]"):
            return term, name[len(term) + 1 : -1]
    return name, None


@dataclass(frozen=True, init=False)
class Logit:
    """A logit model, in which a route's utility is a weighted sum of terms.

    Parameters
    ----------
    terms
        Numeric columns of the links or of the turn table, each summed along the route, or route
        attributes such as ``log_cost``, ``log_path_size``, ``commonality`` and ``left_turns``.
    fixed
        Coefficients that are given rather than estimated, by name. ``"stray"`` fixes the chance
        that a survey station sees a traveller who is on none of the routes.
    by_segment
        The terms that get a coefficient for each ``segment`` of the survey, the trips or the
        demand, named like ``toll[lorry]``. The other terms' coefficients are shared.

    Examples
    --------
    >>> model = rc.Logit(["time", "log_path_size"])
    >>> given = rc.Logit([], fixed={"time": -0.6, "log_path_size": 1})
    >>> by_class = rc.Logit(["time", "toll"], by_segment=["toll"])
    """

    terms: tuple[str, ...]
    """The names of all terms, fixed ones included."""
    _fixed: tuple[tuple[str, float], ...]
    by_segment: tuple[str, ...]
    """The terms that have a coefficient for each segment."""

    def __init__(
        self,
        terms: Iterable[str],
        *,
        fixed: Mapping[str, float] | None = None,
        by_segment: Iterable[str] = (),
    ) -> None:
        names = _names("terms", terms)
        split = _names("by_segment", by_segment)
        if len(set(names)) < len(names) or set(names) & set(EXTRAS):
            raise InputError(f"terms is {names!r}. Name each term once, and leave out {EXTRAS}.")
        if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
            raise InputError(f"fixed is {fixed!r}. Map terms to their coefficients.")
        values = {name: check_float(f"The fixed {name}", fixed[name]) for name in fixed}
        check_float(f"The fixed {STRAY}", values.get(STRAY, 0), least=0, most=1)
        fixed_terms = dict.fromkeys(_split_name(name, split)[0] for name in values)
        names += [term for term in fixed_terms if term not in (*names, STRAY)]
        if RATE in values or DISPERSION in values:
            raise InputError(f"{RATE} and {DISPERSION} are always estimated. Do not fix them.")
        if not names:
            raise InputError("terms is empty. Name at least one, such as 'log_cost'.")
        if unknown := [term for term in split if term not in names]:
            raise InputError(
                f"by_segment names {unknown[0]!r}, which is not among the terms "
                f"({join_names(names, 20)}). Add it to them, or correct it."
            )
        self.__dict__.update(
            terms=tuple(names),
            _fixed=tuple(sorted(values.items())),
            by_segment=tuple(term for term in names if term in split),
        )

    def __repr__(self) -> str:
        fixed = f", fixed={self.fixed}" if self._fixed else ""
        by_segment = f", by_segment={list(self.by_segment)}" if self.by_segment else ""
        return f"Logit({list(self.terms)}{fixed}{by_segment})"

    @property
    def fixed(self) -> dict[str, float]:
        """The coefficients that are given, by name."""
        return dict(self._fixed)

    @property
    def free(self) -> list[str]:
        """The terms that are not fixed for all segments at once."""
        return [term for term in self.terms if term not in self.fixed]

    @property
    def fixed_segments(self) -> tuple[str, ...]:
        """The segments that ``fixed`` names."""
        segments = (_split_name(name, self.by_segment)[1] for name in self.fixed)
        return tuple(sorted({segment for segment in segments if segment is not None}))

    def coefficient_name(self, term: str, segment: str | None) -> str:
        is_own = segment is not None and term in self.by_segment
        return segment_name(term, str(segment)) if is_own else str(term)

    def coefficient_names(self, segments: Sequence[str] = ()) -> dict[str, tuple[str, str | None]]:
        """Return each coefficient's term and segment. By default, segments are the fixed ones."""
        own: Sequence[str | None] = segments or self.fixed_segments or [None]
        return {
            self.coefficient_name(term, segment): (term, segment)
            for term in self.terms
            for segment in (own if term in self.by_segment else [None])
        }

    def fixed_value(self, name: str) -> float | None:
        """Return what a coefficient is fixed at, by its own name or by its term's."""
        return self.fixed.get(name, self.fixed.get(_split_name(name, self.by_segment)[0]))

    def free_coefficients(self, segments: Sequence[str] = ()) -> list[str]:
        """Return the names of the coefficients that have to be estimated for these segments."""
        return [name for name in self.coefficient_names(segments) if self.fixed_value(name) is None]


@dataclass(frozen=True, eq=False)
class ResolvedModel:
    """A ``Fit`` or a ``Logit`` with every term fixed, as the numbers that applying it needs."""

    terms: tuple[str, ...]
    values: F64
    """Every coefficient, of all segments."""
    stray: float
    """The chance that a station sees a traveller who is on none of the routes."""
    covariance: F64
    """Of the values and then the stray share, with zeros for what was not estimated."""
    df_resid: int
    free: list[str]
    """The names of the coefficients that were estimated."""
    names: tuple[str, ...] = ()
    """Of the values."""
    segments: tuple[str, ...] = ()
    """Those that have coefficients of their own."""
    segment: str | None = None
    """The one to which the model is being applied."""
    route_set: str | None = None
    """What it was fitted on, if it was: ``"listed"`` or ``"all"`` routes."""
    u_turns: bool = True
    """Whether those were open to U-turns."""

    def for_segment(self, segment: str | None) -> Self:
        return replace(self, segment=segment)

    @property
    def positions(self) -> list[int]:
        """The place of each term's coefficient among the values."""
        if not self.segments:
            return list(range(len(self.terms)))
        own = [segment_name(term, str(self.segment)) for term in self.terms]
        names = [
            name if name in self.names else term for name, term in zip(own, self.terms, strict=True)
        ]
        lacking = [
            segment_name(name, str(self.segment)) for name in names if name not in self.names
        ]
        if lacking and self.segment is None:
            raise InputError(
                f"The model has coefficients by segment ({join_names(self.segments)}), but the "
                "travellers have no segment. Give them a segment column, or leave out by_segment."
            )
        if lacking:
            raise InputError(
                f"The model has no coefficient {lacking[0]}: its segments are "
                f"{join_names(self.segments)}.{did_you_mean(self.segment, self.segments)} Rename "
                "the segment, or fit or fix a coefficient for it."
            )
        return [self.names.index(name) for name in names]

    @property
    def coefficients(self) -> F64:
        """One for each term."""
        return self.values[self.positions]

    def widen(self, by_term: F64) -> F64:
        """Spread derivatives with a column for each term over the columns of the covariance."""
        wide = np.zeros((len(by_term), len(self.covariance)))
        wide[:, self.positions] = by_term
        return wide


def per_pair(reduce: np.ufunc, values: F64, route_offsets: I64) -> F64:
    """Reduce the rows of each pair, and give every row its pair's result."""
    reduced: F64 = reduce.reduceat(values, route_offsets[:-1], axis=0)
    return np.repeat(reduced, np.diff(route_offsets), axis=0)


def logit_probabilities(utility: F64, route_offsets: I64) -> F64:
    """Return each route's probability within its pair, exp(V_i) / Σ exp(V_j)."""
    return probabilities_and_logs(utility, route_offsets)[0]
