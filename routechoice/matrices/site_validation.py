"""Each station and count, as the estimate predicts it without having seen it."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..search.arrays import I64
from ..utils.progress import progress_display
from .empirical_bayes import CONTRADICTION, MatrixFit

# Few sites are left out one by one. Large matrices get fewer folds, as each is a new estimate.
_ONE_BY_ONE, _FOLDS, _FEW_FOLDS = 30, 10, 5
_MANY_CELLS = 50_000


def _folds(fit: MatrixFit) -> I64:
    """Sites that watch the same traffic leave together, as one would give the other away."""
    sites = fit.problem.evidence.sites
    count, group = connected_components(sites.T @ sites, directed=False)
    folds = count if count <= _ONE_BY_ONE else _FOLDS
    if len(fit.trips) > _MANY_CELLS:
        folds = min(folds, _FEW_FOLDS)
    return np.asarray(np.random.default_rng(0).permutation(count)[group] % folds, np.int64)


def hold_out(fit: MatrixFit) -> pd.DataFrame:
    """Return a row for each site. The variances and the route shares stay those of the whole."""
    problem = fit.problem
    evidence = problem.evidence
    fold = _folds(fit) if evidence.site_count else np.empty(0, np.int64)
    predicted = np.full(len(fold), np.nan)
    with progress_display() as report:
        for left_out in (folds := np.unique(fold)):
            is_out = fold == left_out
            if evidence.has_scale(~is_out & problem.is_reached):
                predicted[is_out] = problem.site_flows(fit.refit(~is_out))[is_out]
            report("Predicting held-out counts", int(left_out) + 1, len(folds))
    surprise = np.append(np.zeros(evidence.station_count), fit.surprise)
    return evidence.site_frame().assign(
        observed=problem.site_traffic(fit.point),
        predicted=predicted,
        fitted=problem.site_flows(fit.trips),
        fold=fold,
        suspect=np.abs(surprise) >= CONTRADICTION,
    )


def held_out_errors(held_out: pd.DataFrame) -> tuple[float, float]:
    """Return the RMSE of the predictions and of the sites' mean, over the mean observed.

    Suspect counts are included, or the worst misses would go unreported.
    """
    known = held_out.dropna(subset="predicted")
    observed = known["observed"]
    if len(known) < 2 or not observed.any():
        return np.nan, np.nan
    miss = np.sqrt(((known["predicted"] - observed) ** 2).mean())
    return float(miss / observed.mean()), float(observed.std(ddof=0) / observed.mean())
