"""Where stations stand or could stand, and whom they would intercept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..assignment.assign import Assignment
from ..choicesets.survey_routes import route_station_incidence
from ..errors import InputError, pluralise
from ..network.link_sets import LinkTable, is_connector, read_links
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64
from ..search.forest import Forest, select, sum_steps
from ..search.loading import load
from ..utils.validation import check_int

MOST_CROSSINGS = 60_000_000
"""Of a route and a site: about 2 GB while they are listed."""


class Sites(NamedTuple):
    """The matrices have a row for each direction and a column for each site."""

    existing: "csr_array[np.float64]"
    shifts: F64
    candidates: "csr_array[np.float64]"
    names: pd.DataFrame
    """A row per candidate: ``link_id`` and perhaps ``from_node``."""


def find_sites(
    scenario: Scenario, n: int, candidates: LinkTable | None, existing: LinkTable | None
) -> Sites:
    network, directions = scenario.network, scenario.network.directions
    if existing is None and scenario.survey_counts is not None:
        watched, shifts = scenario.survey_counts.station_links, scenario.survey_counts.shifts
    else:
        watched = read_links([] if existing is None else existing, network, "stations").directions
        shifts = np.ones(watched.shape[1])
    if candidates is None:
        candidates = pd.DataFrame(
            {"link_id": directions.link_ids[np.unique(directions.link[~is_connector(network)])]}
        )
    named = read_links(candidates, network, "candidates")
    if check_int("n", n) > len(named.table):
        raise InputError(
            f"n is {n}, but there can be only {pluralise(len(named.table), 'station')}. Lower it, "
            "or name more candidates."
        )
    return Sites(watched, shifts, named.directions, named.to_frame(network))


def crossing_count(forest: Forest, sites: "csr_array[np.float64]") -> F64:
    """Return how often each route passes a site."""
    return sum_steps(forest, sites.sum(axis=1)[forest.label])


def missed(assignment: Assignment, sites: "csr_array[np.float64]") -> Iterator[tuple[Forest, F64]]:
    """Give, block by block, the routes that pass none of the sites, and their trips."""
    for part, trips in assignment.by_route():
        kept = np.flatnonzero((trips > 0) & (crossing_count(part.routes.forest, sites) == 0))
        yield select(part.routes.forest, kept), trips[kept]


def distinct(blocks: Iterator[tuple[Forest, F64]], sites: "csr_array[np.float64]") -> I64:
    """Return the sites that see some of the routes and not just the same as an earlier site."""
    random, marks = np.random.default_rng(0), np.zeros((sites.shape[0], 2))
    for forest, trips in blocks:
        # Whole numbers add up exactly, in any order.
        for column in marks.T:
            column += load(forest, random.integers(1, 2**26, len(trips)).astype(float), len(marks))
    seen, first = np.unique(np.asarray(sites.T @ marks) @ [1, 1j], return_index=True)
    return np.sort(first[seen != 0])


def newly_intercepted(
    assignment: Assignment, existing: "csr_array[np.float64]", added: "csr_array[np.float64]"
) -> F64:
    """Return the trips that each added site sees and no existing or earlier one does."""
    total = np.zeros(added.shape[1])
    for forest, trips in missed(assignment, existing):
        passes = route_station_incidence(forest, added)
        is_seen = np.diff(passes.indptr) > 0
        np.add.at(total, passes.indices[passes.indptr[:-1][is_seen]], trips[is_seen])
    return total
