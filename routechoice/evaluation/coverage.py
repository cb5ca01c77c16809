"""``coverage``: the share of observed trips that a choice set reproduces."""

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet, within
from ..choicesets.trip_overlap import best_overlaps, searched_trips
from ..models.inference import clustered_mean
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64
from ..utils.validation import check_float


def is_covered(best: F64, overlap: float) -> F64:
    """Return 1 for each trip whose best route shares enough of it, and else 0."""
    return within(best, least=overlap).astype(np.float64)


def trip_overlaps(scenario: Scenario, routes: ChoiceSet) -> tuple[F64, I64, F64]:
    """Return the most that one route shares of each trip, and the trips' pairs and weights."""
    trips, routes = searched_trips(scenario, routes)
    return best_overlaps(trips, routes), trips.od_keys, trips.relative_weights


def coverage(scenario: Scenario, routes: ChoiceSet, *, overlap: float = 0.8) -> float:
    """Return the share of the scenario's trips that the routes cover.

    Parameters
    ----------
    scenario
        It must hold trips.
    routes
        The routes of the trips' pairs.
    overlap
        A trip is covered if one route of its pair shares at least so much of its links' cost. With
        1, a route must be the trip, link for link.

    Returns
    -------
    float
        From 0 to 1, by any weights. A trip whose pair has no route counts as missed.
    """
    least = check_float("overlap", overlap, above=0, most=1)
    best, _, weights = trip_overlaps(scenario, routes)
    return float(np.average(is_covered(best, least), weights=weights))


def curve_of(best: F64, keys: I64, weights: F64 | None = None) -> pd.DataFrame:
    overlaps = np.arange(1, 101) / 100
    rows = [(least, *clustered_mean(is_covered(best, least), keys, weights)) for least in overlaps]
    return pd.DataFrame(rows, columns=["overlap", "coverage", "lower", "upper"]).clip(0, 1)


def coverage_curve(scenario: Scenario, routes: ChoiceSet) -> pd.DataFrame:
    """Return the ``coverage`` at each ``overlap`` from 0.01 to 1.

    Parameters
    ----------
    scenario, routes
        As for ``coverage``.

    Returns
    -------
    pandas.DataFrame
        ``overlap``, ``coverage``, and the ``lower`` and ``upper`` ends of its 95% interval, which
        is clustered by pair.
    """
    return curve_of(*trip_overlaps(scenario, routes))
