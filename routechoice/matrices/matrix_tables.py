"""The estimate's tables: cells, zones and totals with their intervals, and trips by cost."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from scipy import special
from scipy.sparse import csr_array

from ..models.route_choice import Sparse
from ..network.directed_links import ROLES
from ..search.arrays import F64, Flags
from ..utils.ids import as_ids, concat_ids
from .empirical_bayes import MatrixFit
from .gravity import RARELY
from .matrix_cells import indicator
from .matrix_problem import MatrixProblem
from .posterior import Curvature
from .zone_data import TOTALS

_TAIL = 0.025
_COST_BANDS = 12


def with_interval(trips: F64, relative_variance: F64) -> dict[str, F64]:
    """Add the 95% interval of the gamma distribution that has this mean and variance.

    Trips are whole and many pairs have none, whereas a gamma variable is never 0. So an interval
    that would begin below one trip runs from 0 to the 95% quantile, and at least to 1.
    """
    shape = 1 / relative_variance.clip(1e-12, 100)
    lower = trips * special.gammaincinv(shape, _TAIL) / shape
    from_none = lower < 1
    upper = trips * special.gammaincinv(shape, 1 - _TAIL * (1 + from_none)) / shape
    upper = np.maximum(upper, np.maximum(trips, trips > 0))
    return {"trips": trips, "lower": np.where(from_none, 0.0, lower), "upper": upper}


def _sums(curvature: Curvature, members: Sparse) -> dict[str, F64]:
    trips = curvature.trips @ members
    return with_interval(trips, curvature.sum_variances(members) / trips.clip(min=1e-100) ** 2)


def _basis(problem: MatrixProblem) -> np.ndarray:
    """Name the most direct evidence on each cell."""
    evidence = problem.evidence

    def passes(sites: Sparse) -> Flags:
        return problem.of_all_cells(sites.sum(axis=1)) >= RARELY

    has_prior = evidence.prior is not None
    reasons = {
        "zone total": evidence.zones.is_empty,
        "interviews": passes(problem.station_passes) | passes(problem.interviews),
        "counts": passes(problem.count_passes),
        "prior": problem.is_live & (evidence.prior > 0 if evidence.prior is not None else False),
        "gravity": problem.is_live,
        "intrazonal": evidence.cells.is_intrazonal,
        "no route": np.isnan(problem.use.cost),
    }
    return np.select(list(reasons.values()), list(reasons), "prior" if has_prior else "gravity")


def cell_table(fit: MatrixFit, curvature: Curvature) -> pd.DataFrame:
    problem = fit.problem
    evidence = problem.evidence
    figures = with_interval(fit.trips, curvature.cell_variances())
    frame = evidence.cells.to_frame().assign(
        **{name: problem.of_all_cells(values) for name, values in figures.items()},
        interviews=evidence.seen.sum(axis=1),
        basis=_basis(problem),
    )
    return frame if evidence.prior is None else frame.assign(prior=evidence.prior)


def zone_table(problem: MatrixProblem, curvature: Curvature) -> pd.DataFrame:
    """Return a row per zone, with the trips of all segments from it and to it."""
    cells, prior = problem.evidence.cells, problem.evidence.prior
    sides, zones = [], []
    for role, total, end in zip(ROLES, TOTALS, cells.ends, strict=True):
        nodes, column = np.unique(end, return_inverse=True)
        members = indicator(column, len(nodes))
        side = pd.DataFrame(_sums(curvature, members[problem.is_live]))
        if prior is not None:
            side["prior"] = np.asarray(prior @ members)
        sides.append(side.add_prefix(f"{total}_").rename(columns={f"{total}_trips": total}))
        ids = cells.directions.zone_ids(nodes, role)
        zones.append(as_ids(cells.directions.name_nodes(nodes, role) if ids.hasnans else ids))
    code, names = pd.factorize(concat_ids(*zones), sort=True)
    codes = np.split(code, [len(zones[0])])
    added = [side.groupby(own).sum() for side, own in zip(sides, codes, strict=True)]
    frame = pd.concat(added, axis=1).sort_index().fillna(0.0)
    frame.insert(0, "zone", names)
    return frame.reset_index(drop=True)


def total_table(problem: MatrixProblem, curvature: Curvature) -> pd.DataFrame:
    """Return a row for each segment, and a last one for all trips."""
    cells, prior = problem.evidence.cells, problem.evidence.prior
    is_own = cells.segment[:, None] == np.arange(len(cells.segments))
    members: Sparse = csr_array(np.column_stack([is_own, np.ones(len(cells))]))
    names = pd.Series([*cells.segments, None], dtype="str")
    frame = pd.DataFrame({"segment": names, **_sums(curvature, members[problem.is_live])})
    return frame if prior is None else frame.assign(prior=np.asarray(prior @ members))


def mean_cost(trips: F64, cost: F64) -> float:
    is_routed = ~np.isnan(cost)
    return float(trips[is_routed] @ cost[is_routed] / (trips[is_routed].sum() or np.nan))


def cost_table(problem: MatrixProblem, trips: F64) -> pd.DataFrame:
    """Return the trips in round bands of their pair's least cost. The last takes all the rest."""
    is_routed = ~np.isnan(problem.use.cost)
    cost = problem.use.cost[is_routed]
    weights = trips[is_routed] + 1e-100
    far = float(np.quantile(cost, 0.995, weights=weights, method="inverted_cdf")) or 1.0
    edges = np.asarray(MaxNLocator(_COST_BANDS, steps=[1, 2, 5, 10]).tick_values(0, far))
    edges[-1] = max(edges[-1], cost.max())
    matrices = {"trips": trips, "prior": problem.evidence.prior}
    by_band = {
        name: np.histogram(cost, edges, weights=each[is_routed])[0]
        for name, each in matrices.items()
        if each is not None
    }
    return pd.DataFrame({"from_cost": edges[:-1], "to_cost": edges[1:], **by_band})
