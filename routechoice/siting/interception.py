"""Where stations stand or could stand, whom they would intercept, and which intercept most."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack, vstack

from ..assignment.assignment_result import Assignment
from ..choicesets.survey_routes import route_station_incidence
from ..errors import InputError, pluralise
from ..models.route_choice import Sparse
from ..network.directed_links import ID_COLUMNS
from ..network.link_sets import LinkTable, is_connector, read_links
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64
from ..search.routes.forest import Forest, load_links, select, sum_steps
from ..tables.sources import with_standard_columns
from ..utils.validation import check_int
from .max_coverage import Cover, best_cover

MOST_CROSSINGS = 60_000_000
"""Of a route and a site: about 2 GB while they are listed."""


class Sites(NamedTuple):
    """The matrices have a row for each direction and a column for each site."""

    existing: Sparse
    shifts: F64
    candidates: Sparse
    names: pd.DataFrame
    """A row per candidate: ``link_id`` and perhaps ``from_node``."""


def find_sites(
    scenario: Scenario,
    n: int,
    candidates: LinkTable | None,
    existing: LinkTable | None,
    columns: Mapping[str, str] | None,
) -> Sites:
    network = scenario.network
    tables = {"candidates": candidates, "existing stations": existing}
    candidates, existing = with_standard_columns(tables, columns, ID_COLUMNS).values()
    if existing is None and scenario.survey_counts is not None:
        watched, shifts = scenario.survey_counts.station_links, scenario.survey_counts.shifts
    else:
        watched = read_links([] if existing is None else existing, network, "stations").directions
        shifts = np.ones(watched.shape[1])
    if candidates is None:
        roads = np.unique(network.directions.link[~is_connector(network)])
        candidates = pd.DataFrame({"link_id": network.directions.link_ids[roads]})
    named = read_links(candidates, network, "candidates")
    if check_int("n", n) > len(named.table):
        raise InputError(
            f"n is {n}, but there can be only {pluralise(len(named.table), 'station')}. Lower it, "
            "or name more candidates."
        )
    return Sites(watched, shifts, named.directions, named.to_frame(network))


def crossing_count(forest: Forest, sites: Sparse) -> F64:
    """Return how often each route passes a site."""
    return sum_steps(forest, sites.sum(axis=1)[forest.label])


def missed_routes(assignment: Assignment, sites: Sparse) -> Iterator[tuple[Forest, F64]]:
    """Give, block by block, the routes that pass none of the sites, and their trips."""
    for part, trips in assignment.by_route():
        kept = np.flatnonzero((trips > 0) & (crossing_count(part.routes.forest, sites) == 0))
        yield select(part.routes.forest, kept), trips[kept]


def distinct_sites(blocks: Iterator[tuple[Forest, F64]], sites: Sparse) -> I64:
    """Return the sites that see some of the routes and not just the same as an earlier site."""
    random = np.random.default_rng(0)
    marks = np.zeros((sites.shape[0], 2))
    for forest, trips in blocks:
        # Whole numbers add up exactly, in any order.
        for column in marks.T:
            column += load_links(
                forest, random.integers(1, 2**26, len(trips)).astype(float), len(marks)
            )
    seen, first = np.unique(np.asarray(sites.T @ marks) @ [1, 1j], return_index=True)
    return np.sort(first[seen != 0])


def newly_intercepted(assignment: Assignment, existing: Sparse, added: Sparse) -> F64:
    """Return the trips that each added site sees and no existing or earlier one does."""
    total = np.zeros(added.shape[1])
    for forest, trips in missed_routes(assignment, existing):
        passes = route_station_incidence(forest, added)
        is_seen = np.diff(passes.indptr) > 0
        np.add.at(total, passes.indices[passes.indptr[:-1][is_seen]], trips[is_seen])
    return total


def _missed_flows(assignment: Assignment, sites: Sparse) -> tuple[F64, float]:
    flow = np.zeros(len(assignment.flow))
    total = 0.0
    for forest, trips in missed_routes(assignment, sites):
        flow += load_links(forest, trips, len(flow))
        total += trips.sum()
    return flow, total


def _greedy_by_blocks(assignment: Assignment, sites: Sites, n: int) -> Cover:
    """Go through the routes once for each station, and hold none of them."""
    chosen, bound = np.empty(0, np.int64), np.inf
    flow, at_first = _missed_flows(assignment, sites.existing)
    left = at_first
    while True:
        # Stations only ever add less as others join them, so the n best gains bound any choice.
        gain = np.asarray(sites.candidates.T @ flow)
        bound = min(bound, at_first - left + min(np.sort(gain)[-n:].sum(), left))
        if len(chosen) == n or not gain.any():
            added = newly_intercepted(assignment, sites.existing, sites.candidates[:, chosen])
            return Cover(chosen, added.sum(), max(bound, added.sum()))
        chosen = np.append(chosen, gain.argmax())
        taken = csr_array(hstack([sites.existing, sites.candidates[:, chosen]]))
        flow, left = _missed_flows(assignment, taken)


def most_travellers(assignment: Assignment, sites: Sites, n: int, seconds: float) -> Cover:
    """Choose among the candidates. The weight is that of the trips that no station saw before."""
    useful = distinct_sites(missed_routes(assignment, sites.existing), sites.candidates)
    if len(useful) == 0:
        return Cover(useful, 0.0, 0.0)
    candidates = sites.candidates[:, useful]
    weights = []
    size = 0.0
    passes: list[Sparse] = []
    for forest, trips in missed_routes(assignment, sites.existing):
        size += crossing_count(forest, candidates).sum()
        if size > MOST_CROSSINGS:
            passes.clear()
            return _greedy_by_blocks(assignment, sites, n)
        passes.append(route_station_incidence(forest, candidates))
        weights.append(trips)
    cover = best_cover(csr_array(vstack(passes)), np.concatenate(weights), n, seconds)
    return cover._replace(chosen=useful[cover.chosen])
