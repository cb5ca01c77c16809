"""What each pair's travellers gain by a scheme, in units of cost.

Under a logit that is the change in the logsum over the marginal utility of cost (Small and Rosen,
1981). At Wardrop's equilibrium it is the fall in the least cost.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..assignment.assignment_result import Assignment
from ..congestion.equilibrium_result import Equilibrium
from ..congestion.model_costs import CostSensitivity
from ..congestion.stochastic import logsum_response
from ..models.terms import OVERLAP_TERMS
from ..search.arrays import F64, I64, NONE
from ..utils.ids import index_of

_ROUNDING = 1e-13


def _logsum_gradient(flows: Assignment) -> F64:
    """Return, by pair, the logsum's derivative by each coefficient, as any times react too."""
    gradient = np.zeros((len(flows.od_keys), len(flows.resolved.covariance)))
    for block, _ in flows.by_pair():
        pairs = index_of(block.od_keys, flows.od_keys)
        gradient[pairs] = flows.resolved.widen(block.logsum_gradient())
    return gradient + logsum_response(flows) if isinstance(flows, Equilibrium) else gradient


def _variety(flows: Assignment) -> F64:
    """Return, by pair, how far the logsum exceeds the mean utility of the routes taken.

    That is the entropy of the choice. Overlap terms only correct it, so they count here too.
    """
    model = flows.resolved
    coefficients = np.where(np.isin(model.terms, OVERLAP_TERMS), 0.0, model.coefficients)
    variety = np.zeros(len(flows.od_keys))
    for block, _ in flows.by_pair():
        pairs = index_of(block.od_keys, flows.od_keys)
        variety[pairs] = block.logsums() - block.logsum_gradient() @ coefficients
    return variety


def _logarithmic_mean(one: F64, other: F64) -> F64:
    """Return (a - b) / (ln a - ln b), the cost at which a change in ``log_cost`` is linear."""
    is_apart = (one > 0) & (other > 0) & ~np.isclose(one, other, rtol=1e-6, atol=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_apart, (one - other) / np.log(one / other), one)


@dataclass(frozen=True, eq=False)
class PairBenefits:
    """One segment's figures, for each pair that had a route before."""

    before: Assignment
    after: Assignment

    @cached_property
    def _place_after(self) -> I64:
        old, new = (side.scenario.network.directions for side in (self.before, self.after))
        return index_of(old.keys_in(self.before.od_keys, new), self.after.od_keys)

    @cached_property
    def _figures_after(self) -> pd.DataFrame:
        return self.after.figures.reindex(self._place_after).reset_index(drop=True)

    @cached_property
    def _terms_per_cost(self) -> F64:
        figures = self.before.figures
        costs = (each["expected_cost"].to_numpy() for each in (figures, self._figures_after))
        sensitivity = CostSensitivity.of(self.before.resolved, self.before.scenario.network)
        return sensitivity.per_unit(_logarithmic_mean(*costs), figures["least_cost"].to_numpy())

    @cached_property
    def marginal_utility(self) -> F64:
        """What one unit less of cost is worth to each pair: NaN unless that is above 0."""
        utility = -self._terms_per_cost @ self.before.resolved.coefficients
        return np.where(utility > 0, utility, np.nan)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Indexed by the pairs' keys before. A pair that is cut off has no benefit."""
        before, after = self.before.figures, self._figures_after
        is_cut_off = self._place_after == NONE
        logsum_change = after["logsum"] - before["logsum"]
        is_rounding = logsum_change.abs() <= _ROUNDING * (1 + before["logsum"].abs())
        logsum_change = logsum_change.mask(is_rounding, 0.0)
        if self.before.model is None:
            per_trip = before["least_cost"] - after["least_cost"]
        else:
            per_trip = (logsum_change / self.marginal_utility).mask(logsum_change == 0, 0.0)
        cost_before, cost_after = before["expected_cost"], after["expected_cost"]
        is_same = (cost_after - cost_before).abs() <= _ROUNDING * cost_before
        columns = {
            "trips": before["trips"],
            "cost_before": cost_before,
            "cost_after": cost_after.mask(is_same, cost_before).mask(is_cut_off, np.inf),
            "logsum_change": logsum_change.mask(is_cut_off, -np.inf),
            "benefit_per_trip": per_trip,
            "benefit": before["trips"] * per_trip,
        }
        return pd.DataFrame(columns).set_axis(self.before.od_keys)

    @cached_property
    def choice_benefit(self) -> float:
        """The part of the benefit that is no change in what the routes taken are like."""
        if self.before.model is None:
            return 0.0
        change = np.append(_variety(self.after), np.nan)[self._place_after] - _variety(self.before)
        change[np.abs(change) <= _ROUNDING * (1 + self.before.figures["logsum"].abs())] = 0.0
        return float(np.nansum(self.table["trips"] * change / self.marginal_utility))

    @property
    def is_valued(self) -> bool:
        """Whether the model can put every change that is felt in units of cost."""
        made = self.table[np.isfinite(self.table["cost_after"]) & (self.table["trips"] > 0)]
        return not made["benefit"].isna().any()

    @cached_property
    def gradient(self) -> F64:
        """By pair, the derivative of the ``benefit`` by each coefficient and the stray share."""
        model = self.before.resolved
        per_trip = self.table["benefit_per_trip"].to_numpy()[:, None]
        after = np.pad(_logsum_gradient(self.after), ((0, 1), (0, 0)))[self._place_after]
        change = (
            after - _logsum_gradient(self.before) + per_trip * model.widen(self._terms_per_cost)
        )
        gradient = change / self.marginal_utility[:, None]
        od_matrix = self.before.od_matrix
        if od_matrix.log_gradient is not None:  # an expanded survey moves with the model too
            pairs = index_of(self.before.od_keys, od_matrix.od_keys)
            gradient += per_trip * od_matrix.log_gradient[pairs]
        return np.asarray(np.nan_to_num(self.table["trips"].to_numpy()[:, None] * gradient))
