"""The evidence beside the routes: the posterior for any variances, and any choice of sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, hstack

from ..errors import InputError
from ..models.route_choice import Sparse
from ..search.arrays import F64, NONE, Flags
from .evidence import Evidence
from .gravity import Gravity, gravity_model
from .matrix_cells import RouteUse
from .posterior import Point, Posterior

_TOTALS_ERROR = 0.001


class Variances(NamedTuple):
    """How far each source is trusted."""

    spread: F64
    """Of each coefficient's prior."""
    shape: F64
    """Of each cell's gamma distribution: 1 over its squared coefficient of variation."""
    count_variance: F64
    interview_weight: F64
    """What one of each cell's interviews is worth, given the errors in its route shares."""


@dataclass(frozen=True, eq=False)
class MatrixProblem:
    """Arrays by cell hold the live cells alone, except in ``use`` and ``evidence``."""

    evidence: Evidence
    use: RouteUse
    stray: float
    is_live: Flags
    """Marks the cells that may hold trips."""
    gravity: Gravity

    @classmethod
    def of(cls, evidence: Evidence, use: RouteUse, stray: float) -> Self:
        """Without a survey, nothing could show that a pair which the prior lacks has trips."""
        is_live = ~np.isnan(use.cost)
        if not is_live.any():
            raise InputError("The routes are for none of the scenario's pairs. Generate them anew.")
        if evidence.prior is not None:
            is_live = (evidence.prior > 0) | (is_live & (evidence.survey is not None))
        is_live &= ~evidence.zones.is_empty
        if not is_live.any():
            raise InputError("The zones' totals leave no pair any trips. Correct them.")
        return cls(evidence, use, stray, is_live, gravity_model(evidence, use, stray, is_live))

    def with_passes(self, passes: Sparse) -> Self:
        return replace(self, use=self.use._replace(passes=passes))

    def of_all_cells(self, values: F64) -> F64:
        """Spread values over all cells, with 0 for those that are not live."""
        spread = np.zeros(len(self.is_live))
        spread[self.is_live] = values
        return spread

    @cached_property
    def station_passes(self) -> Sparse:
        return self.use.passes[self.is_live][:, : self.evidence.station_count]

    @cached_property
    def count_passes(self) -> Sparse:
        """A count of one segment sees no other."""
        evidence = self.evidence
        passes = self.use.passes[self.is_live][:, evidence.station_count :]
        segment = evidence.cells.segment[self.is_live].repeat(np.diff(passes.indptr))
        counted = evidence.count_segment[passes.indices]
        passes.data[(counted != NONE) & (counted != segment)] = 0
        passes.eliminate_zeros()
        return passes

    @cached_property
    def stray_chance(self) -> F64:
        """Each cell's chance of being seen at any one station, off its routes."""
        return self.stray * ~np.isnan(self.use.cost[self.is_live])

    @cached_property
    def interviews(self) -> Sparse:
        """By cell and station. Those of a pair without a route cannot be expanded."""
        is_routed = ~np.isnan(self.use.cost[self.is_live])
        return csr_array(self.evidence.weighted[self.is_live] * is_routed[:, None])

    @cached_property
    def is_reached(self) -> Flags:
        """Mark the sites that some route passes."""
        passes = self.station_passes, self.count_passes
        return np.concatenate([each.sum(axis=0) > 0 for each in passes])

    @cached_property
    def zone_members(self) -> Sparse:
        return self.evidence.zones.members[self.is_live]

    def site_flows(self, trips: F64) -> F64:
        """Return the traffic that each site would see."""
        at_stations = trips @ self.station_passes + trips @ self.stray_chance
        return np.append(at_stations, np.asarray(trips @ self.count_passes))

    def site_traffic(self, point: Point) -> F64:
        """Return the traffic that each site saw: at a station, its interviews over its rate."""
        rates = self.evidence.effort * np.exp(point.coefficients[-1])
        return np.append(self.interviews.sum(axis=0) / rates, self.evidence.counts)

    def exposure(self, effort: F64) -> F64:
        """Return the interviews that one trip gives. Each station on its way may stop it."""
        return np.asarray(self.station_passes @ effort + self.stray_chance * effort.sum())

    def posterior(self, variances: Variances, is_used: Flags) -> Posterior:
        """Its measured sums are the counts that are used, and then the zones' totals."""
        evidence, gravity = self.evidence, self.gravity
        stations, counts = np.split(is_used, [evidence.station_count])
        totals = evidence.zones.totals
        totals_variance = (_TOTALS_ERROR * np.where(totals > 0, totals, 1)) ** 2
        return Posterior(
            gravity.design,
            gravity.offset,
            self.normal_prior[0],
            variances.spread,
            variances.shape,
            variances.interview_weight * (self.interviews @ stations.astype(np.float64)),
            variances.interview_weight * self.exposure(evidence.effort * stations),
            csr_array(hstack([self.count_passes[:, counts], self.zone_members], format="csr")),
            np.append(evidence.counts[counts], totals),
            np.append(variances.count_variance[counts], totals_variance),
        )

    @cached_property
    def start(self) -> Point:
        """The coefficients' means, with a level and a sampling rate of the right size."""
        evidence, gravity = self.evidence, self.gravity
        coefficients = gravity.mean.copy()
        log_trips = gravity.offset + gravity.design @ coefficients
        trips = np.exp(log_trips)
        interviews = self.interviews.sum()
        expected = trips @ self.exposure(evidence.effort)
        if evidence.survey is not None and not (interviews and expected):
            raise InputError(
                "No route passes a station that has interviews. Check the stations' links and "
                "directions."
            )
        known = np.append(evidence.counts, evidence.zones.totals)
        modelled = np.asarray(trips @ hstack([self.count_passes, self.zone_members]))
        if evidence.has_rates:
            coefficients[0] = np.log(interviews / expected)
        elif (is_telling := known * modelled > 0).any():
            coefficients[0] = np.median(np.log(known[is_telling] / modelled[is_telling]))
        elif evidence.prior is None:
            raise InputError(
                "No route passes a link on which traffic was counted, so nothing tells how many "
                "travel. Check the counts' links and directions."
            )
        if evidence.survey is not None and not evidence.has_rates:
            coefficients[-1] = np.log(interviews / expected) - coefficients[0]
        return Point(log_trips + coefficients[0], coefficients)

    @cached_property
    def normal_prior(self) -> tuple[F64, F64]:
        """The coefficients' means and spreads.

        A prior matrix that is far from the data's scale loses its say in the level, or the data
        would be taken for errors.
        """
        mean, spread = self.start.coefficients.copy(), self.gravity.spread.copy()
        if self.evidence.prior is not None:
            spread[0] = max(spread[0], 2 * abs(mean[0]))
            mean[0] = 0.0
        return mean, spread
