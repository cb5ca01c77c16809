"""A demand shared among routes by a model: what flows and select link are both summed from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..models.route_choice import RouteProbabilities, apply_model
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64


def route_trips(part: RouteProbabilities, od_matrix: ODMatrix) -> F64:
    return od_matrix.of(part.routes.od_keys)[part.routes.pair_of_route] * part.probability


@dataclass(frozen=True, eq=False, repr=False)
class RouteLoading:
    scenario: Scenario
    routes: ChoiceSet
    model: Fit | Logit
    od_matrix: ODMatrix
    whole: RouteProbabilities | None
    """Kept only of a small set, so that later questions need not work out its terms again."""

    @property
    def basis(self) -> str:
        """Where the trips come from: ``"demand"``, ``"expanded survey"`` or ``"relative"``."""
        return self.od_matrix.basis

    @property
    def unit(self) -> str:
        return "relative trips" if self.basis == "relative" else "trips"

    def loaded(self) -> Iterator[tuple[RouteProbabilities, F64]]:
        """Give each block of routes, with the trips on each route."""
        network = self.scenario.network
        for part in [self.whole] if self.whole else apply_model(self.routes, network, self.model):
            yield part, route_trips(part, self.od_matrix)

    def route_flows(self, *, links: bool = True) -> pd.DataFrame:
        """Return the table of routes, with each one's ``probability`` and ``trips``."""
        frames = [
            part.to_frame(trips, np.arange(len(trips)), links) for part, trips in self.loaded()
        ]
        if not frames:
            return self.routes.to_frame(links=links).assign(probability=0.0, trips=0.0)
        return pd.concat(frames, ignore_index=True)
