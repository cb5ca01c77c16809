"""A demand shared among routes by a model: what flows and select link are both summed from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit, ResolvedModel, segment_name
from ..models.route_choice import RouteChoice, RouteProbabilities, apply_model
from ..models.terms import LinkValues
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64


def flow_columns(flows: Mapping[str | None, F64]) -> dict[str, F64]:
    """Name the total ``flow``, and that of each segment like ``flow[lorry]``."""
    own = {segment_name("flow", name): flow for name, flow in flows.items() if name is not None}
    return {"flow": np.sum(list(flows.values()), axis=0), **own}


@dataclass(frozen=True, eq=False, repr=False)
class RouteLoading:
    """The travellers of one segment or of none, or else the sum of several such ``parts``."""

    scenario: Scenario
    """The network and the pairs."""
    routes: ChoiceSet | AllRoutes
    """The routes among which the trips were shared."""
    model: Fit | Logit | None
    """The model that shared them."""
    od_matrix: ODMatrix
    kept: Sequence[RouteChoice] | None = None
    """The choices of all pairs, if they are few enough to keep or no model can give them again."""
    _: KW_ONLY
    segment: str | None = None
    link_values: LinkValues | None = None
    """What these travellers see, if that is not the network as it was read."""
    parts: Mapping[str, "RouteLoading"] = field(default_factory=dict)

    @property
    def basis(self) -> str:
        """Where the trips come from: ``"demand"``, ``"expanded survey"`` or ``"relative"``."""
        return self.od_matrix.basis

    @property
    def unit(self) -> str:
        return "relative trips" if self.basis == "relative" else "trips"

    @property
    def segments(self) -> tuple[str, ...]:
        """The names of the demand's segments, in sorted order."""
        return tuple(self.parts)

    @cached_property
    def resolved(self) -> ResolvedModel:
        if self.model is None:
            return ResolvedModel((), np.empty(0), 0.0, np.zeros((1, 1)), 0, [])
        return resolve(self.model, self.segment)

    def by_segment(self) -> list["RouteLoading"]:
        return list(self.parts.values()) or [self]

    def _blocks(self) -> Iterable[RouteChoice]:
        if self.kept is not None:
            return self.kept
        return apply_model(self.scenario, self.routes, self.resolved, self.link_values)

    def by_pair(self) -> Iterator[tuple[RouteChoice, F64]]:
        """Give each block of pairs of each segment, with each pair's trips."""
        for own in self.by_segment():
            for block in own._blocks():
                yield block, own.od_matrix.of(block.od_keys)

    def listed_routes(self, purpose: str) -> ChoiceSet:
        """Refuse ``AllRoutes`` for a purpose that needs a list of routes."""
        if isinstance(self.routes, AllRoutes):
            raise InputError(
                f"{purpose} needs a list of routes, and AllRoutes has none. Assign on the routes "
                "that generate finds."
            )
        return self.routes

    def by_route(self) -> Iterator[tuple[RouteProbabilities, F64]]:
        """Give each block of listed routes of each segment, with each route's trips."""
        self.listed_routes("A table of routes")
        for block, trips in self.by_pair():
            assert isinstance(block, RouteProbabilities)
            yield block, block.route_trips(trips)

    def route_table(
        self, block: RouteProbabilities, trips: F64, kept: I64, links: bool
    ) -> pd.DataFrame:
        """Return some routes' rows of the table, with their ``probability`` and ``trips``."""
        frame = block.routes.take(kept).to_frame(links=links)
        frame["route_id"] = block.routes.route_ids[kept]
        if self.segment is not None:
            frame["segment"] = self.segment
        return frame.assign(probability=block.probability[kept], trips=trips[kept])

    def route_flows(self, *, links: bool = True) -> pd.DataFrame:
        """Return the trips on each route. With segments, a route has a row for each.

        Parameters
        ----------
        links
            Whether to list each route's links, which takes much memory.

        Returns
        -------
        pandas.DataFrame
            The columns of ``ChoiceSet.to_frame``, any ``segment``, ``probability`` and ``trips``.
        """
        frames = [
            own.route_table(block, trips, np.arange(len(trips)), links)
            for own in self.by_segment()
            for block, trips in own.by_route()
        ]
        if not frames:
            routes = self.listed_routes("A table of routes")
            return routes.to_frame(links=links).assign(probability=0.0, trips=0.0)
        return pd.concat(frames, ignore_index=True)
