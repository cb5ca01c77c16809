"""``choice_table``: the trips and their routes, for other estimators."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, join_names, pluralise, warn
from ..models.logit import Logit
from ..models.terms import term_matrix
from ..scenario.scenario import Scenario
from ..search.arrays import NONE
from ..utils.validation import check_int, check_option
from .added_trips import observe_trips

_IDS = ["trip_id", "origin", "destination", "origin_zone", "destination_zone"]
_RESERVED = {*_IDS, "observation", "route_id", "available", "chosen", "choice"}


def _widen(table: pd.DataFrame, terms: list[str]) -> pd.DataFrame:
    wide = table.pivot(index="observation", columns="route_id", values=[*terms, "available"])
    wide.columns = wide.columns.map(lambda column: f"{column[0]}_{column[1]}")
    taken = table[table["chosen"] == 1].rename(columns={"route_id": "choice"})
    ids = [name for name in [*_IDS, "person_id", "segment"] if name in table and name not in terms]
    numbers = [name for name in ("observation", "choice", "weight") if name in taken]
    numbers = [name for name in numbers if name not in terms]
    return taken[[*ids, *numbers]].join(wide, on="observation").set_index(ids)


def choice_table(
    scenario: Scenario,
    routes: ChoiceSet,
    terms: Logit | Iterable[str],
    *,
    form: str = "long",
    unreproduced: str = "add",
    max_rows: int = 20_000_000,
) -> pd.DataFrame:
    """Return the table that ``fit`` uses for the scenario's trips.

    Every trip has as many alternatives as the largest set. The spare ones are not ``available``,
    and their terms are 0. Nor is a route that was added for this person alone, and a trip on such a
    route has no other. Any ``weight``, ``person_id`` and ``segment`` of the trips are columns too.

    Parameters
    ----------
    scenario, routes
        As for ``fit``.
    terms
        A ``Logit``, or the names of terms.
    form
        ``"long"``, for xlogit, has a row per trip and route: ``trip_id``, ``origin``,
        ``destination``, ``observation`` (the trip's number), ``route_id``, ``available``,
        ``chosen`` and the terms. ``"wide"``, for Biogeme, has a row per trip and numbers only:
        ``observation``, ``choice``, and columns such as ``time_0`` and ``available_0``.
    unreproduced
        As for ``fit``.
    max_rows
        More trips times alternatives are refused.

    Returns
    -------
    pandas.DataFrame
        The columns that ``form`` lists, with each term in its own units.
    """
    check_option("form", form, ("long", "wide"))
    names = list((terms if isinstance(terms, Logit) else Logit(terms)).terms)
    data = observe_trips(scenario, routes, unreproduced)
    routes = data.routes
    is_kept = data.taken != NONE
    if len(lost := data.trips.ids[~is_kept & np.isin(data.trips.od_keys, routes.od_keys)]):
        amount = pluralise(len(lost), "unreproduced trip")
        warn(f"The table leaves out {amount} ({join_names(lost)}).")
    trips = data.trips.of_trips(is_kept)
    about = {"weight": trips.weights, "person_id": trips.person_ids, "segment": trips.segment}
    about = {name: values for name, values in about.items() if values is not None}
    if clashes := {*_RESERVED, *about}.intersection(names):
        raise InputError(f"The table has its own {join_names(clashes)}. Rename that link column.")
    taken = data.taken[is_kept]
    pair = routes.pair_of_route[taken]
    widest = int(np.diff(routes.route_offsets)[pair].max(initial=1))
    if len(pair) * widest > check_int("max_rows", max_rows):
        raise InputError(
            f"{pluralise(len(pair), 'trip')} with up to {widest:,} routes make more than max_rows "
            f"= {max_rows:,} rows. Use fewer routes, or raise that limit."
        )
    trip, route_id = np.divmod(np.arange(len(pair) * widest), widest)
    route = routes.route_offsets[pair[trip]] + route_id
    is_chosen = route == taken[trip]
    is_open = (route < routes.route_offsets[pair[trip] + 1]) & (data.sole_driver[taken] == NONE)[
        trip
    ]
    is_open &= data.sole_driver.take(route, mode="clip") != data.persons[is_kept][trip]
    table = routes.directions.pair_frame(routes.od_keys[pair[trip]]).assign(
        **{name: np.asarray(values)[trip] for name, values in about.items()},
        observation=trip,
        route_id=route_id,
        available=(is_open | is_chosen).astype(np.int64),
        chosen=is_chosen.astype(np.int64),
    )
    table.insert(0, "trip_id", trips.ids[trip])
    values = np.vstack([term_matrix(routes, names), np.zeros(len(names))])
    table[list(map(str, names))] = values[np.where(is_open | is_chosen, route, NONE)]
    return table if form == "long" else _widen(table, list(map(str, names)))
