"""Under congestion the routes depend on the matrix, and the matrix on the routes."""

from dataclasses import dataclass

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..congestion.delays import Delay
from ..congestion.deterministic import solve_wardrop
from ..congestion.equilibrium_result import Equilibrium, warn_if_unconverged, warn_of_periods
from ..congestion.problem import EquilibriumProblem, SolverOptions
from ..congestion.solve import class_routes
from ..congestion.stochastic import RouteSet, check_model, solve_on_sets
from ..congestion.vehicles import Vehicles, check_has_ways
from ..errors import warn
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..search.arrays import F64
from .empirical_bayes import MatrixFit, fit_matrix
from .evidence import Evidence
from .matrix_cells import RouteUse, route_use
from .matrix_problem import MatrixProblem

_OPTIONS = SolverOptions(gap=1e-5)
_MOST_ROUNDS = 30
_AGREED = 0.01


@dataclass(eq=False)
class CongestedRoutes:
    """The route shares at the equilibrium of any matrix: Wardrop's, if there is no model."""

    evidence: Evidence
    routes: RouteSet | None
    model: Fit | Logit | None
    delay: Delay
    vehicles: Vehicles | None
    last: Equilibrium | None = None

    def __post_init__(self) -> None:
        if isinstance(self.routes, ChoiceSet):
            self.routes = self.routes.in_memory().on(self.evidence.scenario.network)

    def _solve(self, trips: F64) -> Equilibrium:
        scenario = self.evidence.scenario
        matrix = self.evidence.cells.to_od_matrix(trips)
        problem = EquilibriumProblem.of(scenario, matrix, self.delay, self.vehicles, _OPTIONS)
        if self.routes is None or self.model is None:
            for travellers in problem.classes:
                check_has_ways(travellers)
            return solve_wardrop(problem)
        start = None
        if self.last is None:
            check_model(problem, self.model)
        else:
            parts = [self.last.of_segment(name) for name in self.last.segments] or [self.last]
            start = np.array([part.flow for part in parts])
        sets = [class_routes(own, self.routes, None) for own in problem.classes]
        return solve_on_sets(problem, sets, self.model, start)

    def use(self, trips: F64) -> RouteUse:
        self.last = self._solve(trips)
        choices = ((block for block, _ in own.by_pair()) for own in self.last.by_segment())
        return route_use(self.evidence.cells, choices, self.evidence.sites)

    def agree(self, stray: float) -> tuple[MatrixFit, float]:
        """Estimate again and again on the shares that the estimate causes.

        The gap is the summed difference, at the sites, between the matrix's flows on the shares
        that it was estimated with and at its own equilibrium, over the summed flows. The step
        towards the new shares is shortened whenever that grows.
        """
        prior = self.evidence.prior
        first = self.use(np.zeros(len(self.evidence.cells)) if prior is None else prior)
        fit = fit_matrix(MatrixProblem.of(self.evidence, first, stray))
        step, gap = 1.0, np.inf
        for remaining in reversed(range(_MOST_ROUNDS)):
            problem = fit.problem
            trips = problem.of_all_cells(fit.trips)
            assumed, caused = problem.use.passes, self.use(trips).passes
            before = gap
            flow = np.asarray(trips @ caused)
            gap = np.abs(flow - trips @ assumed).sum() / (flow.sum() or 1.0)
            if gap <= _AGREED or not remaining:
                break
            step = max(step / 2, 0.1) if gap > before else min(1.2 * step, 1.0)
            fit = fit_matrix(problem.with_passes(assumed * (1 - step) + caused * step), fit)
        if gap > _AGREED:
            warn(
                f"The matrix and the congested routes still disagree by {gap:.1%} of the counted "
                f"flow, after {_MOST_ROUNDS} rounds. Check the capacities of the counted roads."
            )
        assert self.last is not None
        warn_of_periods(self.last)
        warn_if_unconverged(self.last)
        return fit, float(gap)
