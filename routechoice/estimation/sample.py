"""Observations as the plain numbers that a likelihood needs, beside their travellers' routes."""

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..scenario.survey import SurveyCounts
from ..search.arrays import F64, I64, NONE, Flags
from .prediction import Prediction


class Alternatives(Protocol):
    """The routes that a part's travellers choose among, listed or not."""

    def predict(self, coefficients: F64) -> Prediction | None:
        """Return the value of each of the part's rows, or ``None`` where there is no solution."""

    def take(self, groups: Flags, rows: Flags) -> Self:
        """Keep some groups, and the rows that belong to them."""


Routes = TypeVar("Routes", bound=Alternatives, covariant=True)


class Rows(NamedTuple):
    """A row is a trip, or a cell of a survey.

    A trip adds ``weight * value`` to the log-likelihood. A cell's *mass* is ``value + exposure *
    stray``. Where its ``demand`` is known, ``weight`` is a count whose mean is proportional to
    demand times mass. Elsewhere the demand is 0, and the cell adds ``weight * log(mass)``.
    """

    group: I64
    weight: F64
    exposure: F64
    demand: F64
    person: I64
    added_route: I64
    """The trip's route, if that is among its routes only because others drove it too."""


def trip_rows(group: I64, weight: F64, person: I64, added_route: I64 | None = None) -> Rows:
    added = np.full(len(group), NONE) if added_route is None else added_route
    return Rows(group, weight, 0 * weight, 0 * weight, person, added)


def survey_rows(counts: SurveyCounts, demand: F64 | None) -> tuple[Rows, I64]:
    """Return a survey's cells, and the case of each that is for one station of one pair.

    With a ``demand`` for each pair, every pair and station is a cell. Without, each count above
    zero is, and after those a cell of negative weight conditions on each pair's total.
    """
    pairs, stations = counts.weighted.shape
    if demand is None:
        seen = counts.weighted.tocoo()
        seen.sum_duplicates()  # which also sorts
        weight = seen.data
        case = seen.row.astype(np.int64) * stations + seen.col
    else:
        weight = counts.weighted.toarray().ravel()
        case = np.arange(pairs * stations)
    group, station = np.divmod(case, stations)
    exposure = counts.effort[station]
    if demand is None:
        group = np.append(group, np.arange(pairs))
        weight = np.append(weight, -counts.weighted.sum(axis=1))
        exposure = np.append(exposure, np.full(pairs, counts.effort.sum()))
    nobody = np.full(len(group), NONE)
    known = np.zeros(len(group)) if demand is None else demand[group]
    return Rows(group, weight, exposure, known, nobody, nobody), case


@dataclass(frozen=True, eq=False)
class Part(Generic[Routes]):
    """The survey or the trips, of one segment or of all. A *group* shares a pair and its routes."""

    is_survey: bool
    segment: str | None
    od_keys: I64
    """By group."""
    is_telling: Flags
    """By group, whether its observations can tell some of its routes from others."""
    rows: Rows
    routes: Routes

    def of_pairs(self, od_keys: I64) -> Self:
        groups = np.isin(self.od_keys, od_keys)
        kept = groups[self.rows.group]
        rows = Rows._make(column[kept] for column in self.rows)
        return replace(
            self,
            od_keys=self.od_keys[groups],
            is_telling=self.is_telling[groups],
            rows=rows._replace(group=(np.cumsum(groups) - 1)[rows.group]),
            routes=self.routes.take(groups, kept),
        )


@dataclass(frozen=True, eq=False)
class Sample(Generic[Routes]):
    parts: list[Part[Routes]]
    """None is empty."""
    segments: tuple[str, ...] = ()
    has_persons: bool = False
    has_weights: bool = False
    """These two are about the trips."""
    has_rates: bool = False
    fingerprint: str = ""
    """Samples of the same observations on the same routes share it, whatever their model."""

    def of_pairs(self, od_keys: I64) -> Self:
        parts = (part.of_pairs(od_keys) for part in self.parts)
        return replace(self, parts=[part for part in parts if len(part.od_keys)])

    @property
    def od_keys(self) -> I64:
        return np.unique(np.concatenate([np.empty(0, np.int64), *(p.od_keys for p in self.parts)]))

    @property
    def surveys(self) -> list[Part[Routes]]:
        return [part for part in self.parts if part.is_survey]

    @property
    def travellers(self) -> float:
        return float(sum(part.rows.weight.clip(min=0).sum() for part in self.surveys))

    @property
    def trips(self) -> int:
        return sum(len(part.rows.group) for part in self.parts if not part.is_survey)

    @property
    def nobs(self) -> float:
        return self.travellers + self.trips

    @property
    def errors(self) -> str:
        """Name the kind of standard error. Plain trips need no sandwich, and have no name."""
        by = ["pair"] * bool(self.surveys) + ["person"] * bool(self.trips and self.has_persons)
        if by:
            return f"clustered by {' and '.join(by)}"
        return "robust" if self.has_weights else ""

    def clusters(self, part: Part[Alternatives]) -> I64:
        """Return what each row's errors are clustered by: a pair's key, or a person below zero.

        Without persons, trips beside a survey go by pair, as the survey may have stopped them.
        """
        if part.is_survey or (self.surveys and not self.has_persons):
            return part.od_keys[part.rows.group]
        return -1 - part.rows.person
