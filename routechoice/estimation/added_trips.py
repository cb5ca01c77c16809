"""Matches trips to listed routes, and adds those that match none without biasing the fit.

A route that is in a set only because it was chosen says nothing of the choice: given that set, the
choice was certain (McFadden, 1978). Counting such trips pulls the coefficient of cost toward zero.
So each person chooses among the generated routes and those that *others* drove, and a trip counts
only if it is one of them. For a multinomial logit that conditional likelihood is consistent.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..choicesets.trip_overlap import as_choice_set, chosen_routes, searched_trips
from ..errors import join_names, pluralise, warn
from ..network.network import Network
from ..network.routes import are_illegal
from ..scenario.scenario import Scenario
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE, Flags
from ..utils.validation import check_option

UNREPRODUCED = ("add", "leave_out")


@dataclass(frozen=True, eq=False)
class ChoiceData:
    """Trips, and the routes that they chose from."""

    trips: ObservedRoutes
    routes: ChoiceSet
    taken: I64
    """Each trip's route, or ``NONE`` if it is left out."""
    is_new: Flags | None = None
    """By trip, whether its route was added."""

    @cached_property
    def persons(self) -> I64:
        return self.trips.persons

    @cached_property
    def weights(self) -> F64:
        return self.trips.relative_weights

    @property
    def added(self) -> int:
        return 0 if self.is_new is None else int(self.is_new.sum())

    @cached_property
    def is_added(self) -> Flags:
        """By route."""
        added = self.taken[:0] if self.is_new is None else self.taken[self.is_new]
        return np.isin(np.arange(len(self.routes)), added)

    @cached_property
    def sole_driver(self) -> I64:
        """By route, the person if it was added for one alone, and else ``NONE``."""
        driver = np.full(len(self.routes), NONE)
        if self.is_new is not None:
            route, person = self.taken[self.is_new], self.persons[self.is_new]
            driver[route] = person
            driver[route[driver[route] != person]] = NONE
        return driver


def choices_of(trips: ObservedRoutes, routes: ChoiceSet, *, add: bool) -> ChoiceData:
    """Match trips to routes. With ``add``, one that matches none joins its pair's routes."""
    taken = chosen_routes(trips, routes)
    is_new = (taken == NONE) & np.isin(trips.od_keys, routes.od_keys)
    if not (add and is_new.any()):
        return ChoiceData(trips, routes, taken)
    new = trips.of_trips(is_new)
    extra = as_choice_set(new.od_keys, new.forest, routes.known_network())
    pair = np.searchsorted(routes.od_keys, extra.od_keys)
    first = routes.columns.iloc[routes.route_offsets[pair]]
    least = (first["cost"] / first["stretch"]).to_numpy()[extra.pair_of_route]
    extra.columns["stretch"] = (extra.columns["cost"] / least).fillna(1.0)
    routes = union([routes, extra])
    return ChoiceData(trips, routes, chosen_routes(trips, routes), is_new)


def trip_warnings(trips: ObservedRoutes, network: Network) -> Iterator[str]:
    if len(ids := trips.ids[are_illegal(trips.forest, network)]):
        yield (
            f"No route can match {pluralise(len(ids), 'observed trip')}, for passing through a "
            f"zone or taking a banned turn: {join_names(ids)}."
        )


def observe_trips(scenario: Scenario, routes: ChoiceSet, unreproduced: str) -> ChoiceData:
    add = check_option("unreproduced", unreproduced, UNREPRODUCED) == "add"
    trips, routes = searched_trips(scenario, routes)
    if len(lost := trips.ids[~np.isin(trips.od_keys, routes.od_keys)]):
        warn(
            f"Left out, as no route joins their ends or they end where they began: "
            f"{pluralise(len(lost), 'trip')} ({join_names(lost)})."
        )
    for message in trip_warnings(trips, scenario.network) if add else ():
        warn(f"{message} Such trips were added as routes. Check them, and the network.")
    return choices_of(trips, routes, add=add)
