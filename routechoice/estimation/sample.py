"""Observations beside their routes, as the plain numbers that a likelihood needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes
from ..models.logit import Logit, per_pair
from ..models.terms import term_matrix
from ..search.arrays import F64, I64, NONE, Flags, offsets
from ..search.routes.forest import Forest, join_forests, select

# A first guess: a route that costs a tenth more is taken about half as often.
_UTILITY_PER_STRETCH, _WILDEST_STRETCH = -7.0, 10.0


class Cells(NamedTuple):
    """What a survey saw. A cell's *mass* is ``members @ probability + exposure * stray``.

    Where the ``demand`` is known, ``weight`` is a count whose mean is proportional to demand times
    mass. Elsewhere the demand is 0, and a cell adds ``weight * log(mass)`` to the log-likelihood.
    """

    members: "csr_array[np.float64]"
    """By cell and route."""
    exposure: F64
    weight: F64
    demand: F64
    group: I64


@dataclass(frozen=True, eq=False)
class Sample:
    """Groups of routes. A pair has one group for its survey counts, and one for its trips."""

    names: tuple[str, ...]
    # These have a row for each route.
    terms: F64
    stretch: F64
    chosen: F64
    """The trips that took it."""
    forest: Forest
    # These have an entry for each group.
    od_keys: I64
    route_offsets: I64
    is_telling: Flags
    """Whether its observations can tell some of its routes from others."""
    cells: Cells

    @property
    def sizes(self) -> I64:
        return np.diff(self.route_offsets)

    @property
    def has_survey(self) -> bool:
        return len(self.cells.weight) > 0

    @property
    def nobs(self) -> float:
        """The travellers counted, plus the trips."""
        return float(self.cells.weight.clip(min=0).sum() + self.chosen.sum())

    def of_pairs(self, keys: I64) -> "Sample":
        kept = np.isin(self.od_keys, keys)
        rows = np.flatnonzero(kept.repeat(self.sizes))
        at = np.flatnonzero(kept[self.cells.group])
        members, exposure, weight, demand, group = self.cells
        group = (np.cumsum(kept) - 1)[group[at]]
        return Sample(
            self.names,
            *(self.terms[rows], self.stretch[rows], self.chosen[rows], select(self.forest, rows)),
            *(self.od_keys[kept], offsets(self.sizes[kept]), self.is_telling[kept]),
            Cells(members[at][:, rows], exposure[at], weight[at], demand[at], group),
        )

    def design(self, model: Logit) -> tuple[F64, F64, F64]:
        """Return the free terms, the same less their group's mean, and the fixed terms' utility."""
        free = self.terms[:, [self.names.index(term) for term in model.free]]
        means = per_pair(np.add, free, self.route_offsets) / self.sizes.repeat(self.sizes)[:, None]
        return free, free - means, self.terms @ [model.fixed.get(name, 0.0) for name in self.names]

    def first_guess(self, terms: F64, offset: F64) -> F64:
        """Return the coefficients that come nearest to a plausible dislike of longer routes."""
        wanted = _UTILITY_PER_STRETCH * np.minimum(self.stretch, _WILDEST_STRETCH) - offset
        return np.asarray(np.linalg.lstsq(terms.T @ terms, terms.T @ wanted)[0])


def join_samples(parts: Sequence[Sample]) -> Sample:
    if len(parts) == 1:
        return parts[0]
    before = offsets([len(part.od_keys) for part in parts])
    cells = [
        part.cells._replace(group=part.cells.group + before[at]) for at, part in enumerate(parts)
    ]
    members, *columns = zip(*cells, strict=True)
    stacked = ("terms", "stretch", "chosen", "od_keys", "is_telling")
    return Sample(
        names=parts[0].names,
        forest=join_forests([part.forest for part in parts]),
        route_offsets=offsets(np.concatenate([part.sizes for part in parts])),
        cells=Cells(csr_array(block_diag(members)), *map(np.concatenate, columns)),
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in stacked},
    )


def _sample(
    routes: ChoiceSet, names: Sequence[str], chosen: F64, cells: Cells, is_telling: Flags
) -> Sample:
    return Sample(
        names=tuple(names),
        terms=term_matrix(routes, names),
        stretch=routes.columns["stretch"].to_numpy(np.float64),
        chosen=chosen,
        forest=routes.forest,
        od_keys=routes.od_keys,
        route_offsets=routes.route_offsets,
        is_telling=is_telling,
        cells=cells,
    )


def trip_sample(routes: ChoiceSet, taken: I64, names: Sequence[str]) -> Sample:
    """``taken`` holds each trip's route, or ``NONE``. Pairs with no such trip are passed over."""
    chosen = np.bincount(taken[taken != NONE], minlength=len(routes)).astype(np.float64)
    none = np.empty(0)
    cells = Cells(csr_array((0, len(routes))), none, none, none, np.empty(0, np.int64))
    whole = _sample(routes, names, chosen, cells, np.diff(routes.route_offsets) > 1)
    return whole.of_pairs(routes.od_keys[routes.pair_of_route[chosen > 0]])


def _sightings(survey: SurveyRoutes, cases: I64) -> "csr_array[np.float64]":
    """Return the shifts, by case and passing route. A case is a pair times stations, plus one."""
    shifts = survey.counts.shifts
    route, station = survey.passes.nonzero()
    passed = survey.pair_of_route[route] * len(shifts) + station
    cell_of = np.full(len(survey.counts.od_keys) * len(shifts), NONE, np.int32)
    cell_of[cases] = np.arange(len(cases))
    hit = (cell := cell_of[passed]) != NONE
    shape = len(cases), len(survey.routes)
    return csr_array((shifts[station[hit]], (cell[hit], route[hit])), shape)


def _share_cells(survey: SurveyRoutes) -> Cells:
    """A cell for each count above zero, and one that conditions on each pair's total."""
    shifts = survey.counts.shifts
    seen = survey.counts.seen.tocoo()
    seen.sum_duplicates()  # which also sorts
    pair, at = (axis.astype(np.int64) for axis in seen.coords)
    pairs, routes = seen.shape[0], len(survey.routes)
    exposure = np.asarray(survey.passes @ shifts, np.float64)
    sightings = _sightings(survey, pair * len(shifts) + at)
    totals = csr_array((exposure, np.arange(routes), survey.routes.route_offsets), (pairs, routes))
    return Cells(
        members=vstack([sightings, totals], format="csr", dtype=np.float64),
        exposure=np.append(shifts[at], np.full(pairs, shifts.sum())),
        weight=np.append(seen.data, -survey.counts.seen.sum(axis=1)),
        demand=np.zeros(len(pair) + pairs),
        group=np.append(pair, np.arange(pairs)),
    )


def _count_cells(survey: SurveyRoutes, demand: F64) -> Cells:
    seen = survey.counts.seen.toarray().ravel()
    pair, at = np.divmod(np.arange(len(seen)), len(survey.counts.shifts))
    members = _sightings(survey, np.arange(len(seen)))
    return Cells(members, survey.counts.shifts[at], seen, demand[pair], pair)


def survey_sample(survey: SurveyRoutes, names: Sequence[str], demand: F64 | None = None) -> Sample:
    """Every pair must have routes, and either a ``demand`` or travellers."""
    routes = survey.routes
    passing = survey.by_case(np.add, np.ones(len(routes)))
    is_split = (passing > 0) & (passing < np.diff(routes.route_offsets)[:, None])
    is_telling = np.asarray(is_split.any(axis=1))
    is_telling &= demand is not None or passing.shape[1] > 1
    cells = _share_cells(survey) if demand is None else _count_cells(survey, demand)
    return _sample(routes, names, np.zeros(len(routes)), cells, is_telling)
