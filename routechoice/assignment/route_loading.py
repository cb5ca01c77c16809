"""A demand shared among routes by a model: what flows and select link are both summed from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit, ResolvedModel
from ..models.route_choice import RouteChoice, RouteProbabilities, apply_model
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64


def route_table(part: RouteProbabilities, trips: F64, kept: I64, links: bool) -> pd.DataFrame:
    """Return some routes' rows of the table, with their ``probability`` and ``trips``."""
    frame = part.routes.take(kept).to_frame(links=links)
    frame["route_id"] = part.routes.route_ids[kept]
    return frame.assign(probability=part.probability[kept], trips=trips[kept])


@dataclass(frozen=True, eq=False, repr=False)
class RouteLoading:
    scenario: Scenario
    """The network and the pairs."""
    routes: ChoiceSet
    """The routes among which the trips were shared."""
    model: Fit | Logit
    """The model that shared them."""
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

    @cached_property
    def resolved(self) -> ResolvedModel:
        return resolve(self.model)

    def _blocks(self) -> Iterable[RouteProbabilities]:
        blocks = apply_model(self.scenario, self.routes, self.resolved)
        return [self.whole] if self.whole else blocks

    def by_pair(self) -> Iterator[tuple[RouteChoice, F64]]:
        """Give each block of pairs, with each pair's trips."""
        return ((part, self.od_matrix.of(part.od_keys)) for part in self._blocks())

    def by_route(self) -> Iterator[tuple[RouteProbabilities, F64]]:
        """Give each block of listed routes, with each route's trips."""
        for part in self._blocks():
            yield part, part.route_trips(self.od_matrix.of(part.od_keys))

    def route_flows(self, *, links: bool = True) -> pd.DataFrame:
        """Return the trips on each route.

        Parameters
        ----------
        links
            Whether to list each route's links, which takes much memory.

        Returns
        -------
        pandas.DataFrame
            The columns of ``ChoiceSet.to_frame``, then ``probability`` and ``trips``.
        """
        frames = [route_table(part, on, np.arange(len(on)), links) for part, on in self.by_route()]
        if not frames:
            return self.routes.to_frame(links=links).assign(probability=0.0, trips=0.0)
        return pd.concat(frames, ignore_index=True)
