"""What is known of the trips: the prior, interviews at stations, and traffic counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack, vstack

from ..assignment.traffic_counts import read_counts
from ..errors import InputError, join_names, pluralise, warn
from ..models.route_choice import Sparse
from ..network.link_sets import LinkSet, first_directions
from ..scenario.demand import segment_of_rows
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.sources import Source
from ..tables.table import Table
from .matrix_cells import Cells
from .zone_data import ZoneData, read_zone_data


def _segments(scenario: Scenario) -> tuple[str, ...]:
    survey, prior = scenario.survey_counts, scenario.od_matrix
    if survey is None:
        return () if prior is None else prior.segments
    if prior is not None and (lacking := set(prior.segments) - set(survey.segments)):
        has = f"only {join_names(survey.segments)}" if survey.segments else "none"
        raise InputError(
            f"The demand has the segment {min(lacking)!r}, but the survey has {has}. Give both "
            "the same segments, or give the demand none."
        )
    return survey.segments


def _warn_of_other_pairs(scenario: Scenario) -> None:
    """The pairs must be all that travel, as the counts and the gravity model rest on them."""
    keys, survey, prior = scenario.od_keys, scenario.survey_counts, scenario.od_matrix
    name_pairs = scenario.network.directions.name_pairs
    for what, given in (("survey", survey), ("demand", prior)):
        if given is not None and len(lost := np.setdiff1d(given.od_keys, keys)):
            warn(
                f"The matrix leaves out {pluralise(len(lost), 'pair')} of the {what} that the "
                f"scenario lacks, such as {name_pairs(lost[:1])}. Any counts of their traffic are "
                "put down to the other pairs. Give the scenario all pairs."
            )
    if survey is None or prior is not None or not np.isin(keys, survey.od_keys).all():
        return
    origins, destinations = map(np.unique, scenario.network.od_nodes(keys))
    possible = len(origins) * len(destinations) - len(np.intersect1d(origins, destinations))
    if (unseen := possible - np.not_equal(*scenario.network.od_nodes(keys)).sum()) > 0:
        warn(
            f"The matrix has only the pairs that the survey saw, and lacks {unseen:,} others "
            "between the same places. Give the scenario origins and destinations, such as the "
            "zones, so that unseen pairs are estimated too."
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """The sites are the stations that have interviews to expect, and then the counts."""

    scenario: Scenario
    cells: Cells
    survey: SurveyCounts | None
    """On the cells' pairs."""
    counted: LinkSet | None
    counts: F64
    count_segment: I64
    """The segment that each count covers, or ``NONE`` for all."""
    zones: ZoneData

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        counts: Source | None,
        zones: Source | None,
        count_columns: Mapping[str, str] | None = None,
    ) -> Self:
        """Read and check all that needs no routes."""
        if counts is None and count_columns is not None:
            raise InputError("count_columns is given without counts. Give both, or neither.")
        if len(scenario.od_keys) == 0:
            raise InputError("The scenario has no pairs. Give it origins and destinations.")
        cells = Cells(scenario.network.directions, scenario.od_keys, _segments(scenario))
        if (survey := scenario.survey_counts) is not None:
            survey = survey.on_pairs(cells.od_keys)
            if not survey.seen.nnz:
                raise InputError("The survey saw none of the scenario's pairs. Give it those.")
            survey = survey.of_stations((survey.effort > 0) & (survey.station_links.sum(0) > 0))
        counted, values, segment = None, np.empty(0), np.empty(0, np.int64)
        if counts is not None:
            counted, values = read_counts(scenario, counts, count_columns)
            segment = segment_of_rows(counted.table, cells.segments)
        zone_data = read_zone_data(zones, scenario, cells)
        evidence = cls(scenario, cells, survey, counted, values, segment, zone_data)
        evidence._check_scale()
        evidence._check_counts_differ()
        _warn_of_other_pairs(scenario)
        return evidence

    def _check_scale(self) -> None:
        if self.has_scale(np.ones(self.site_count, np.bool_)):
            return
        if self.survey is None:
            raise InputError(
                "There is nothing to estimate the demand from. Give the scenario a survey or a "
                "demand, or pass counts, or zones with productions and attractions."
            )
        raise InputError(
            "The survey has no sampling rates, and nothing else tells how many travel. Give "
            "the stations an expansion or their traffic, or pass counts, or zones with "
            "productions or attractions, or give the scenario a demand as a prior."
        )

    def _check_counts_differ(self) -> None:
        """Rows for each lane or hour of a link would each be taken for its whole flow."""
        if self.counted is None:
            return
        by_count = self.counted.directions.tocsc()
        by_count.sort_indices()
        links = map(tuple, np.split(by_count.indices, by_count.indptr[1:-1]))
        self.counted.table.raise_for_rows(
            pd.Series(zip(links, self.count_segment, strict=True)).duplicated(),
            "an earlier row counts the same traffic. Give one count for the matrix's period, or "
            "tell the rows apart by from_node, bearing or segment.",
        )

    def has_scale(self, is_used: Flags) -> bool:
        """Tell whether some of the sites, with the prior and the zones, give a number of trips."""
        stations, counts = np.split(is_used, [self.station_count])
        has_others = self.prior is not None or len(self.zones.totals) > 0
        return bool(has_others or counts.any() or (self.has_rates and stations.any()))

    @property
    def has_rates(self) -> bool:
        return self.survey is not None and self.survey.rates is not None

    @property
    def effort(self) -> F64:
        return np.empty(0) if self.survey is None else self.survey.effort

    @property
    def station_count(self) -> int:
        return len(self.effort)

    @property
    def site_count(self) -> int:
        return self.station_count + len(self.counts)

    @cached_property
    def sites(self) -> Sparse:
        """By direction and site, 1 where the site watches it."""
        parts: list[Sparse] = [csr_array((len(self.cells.directions), 0))]
        parts += [] if self.survey is None else [self.survey.station_links]
        parts += [] if self.counted is None else [self.counted.directions]
        return csr_array(hstack(parts, format="csr"))

    def _by_cell(self, table: str) -> Sparse:
        if self.survey is None:
            return csr_array((len(self.cells), 0))
        parts = [getattr(self.survey.of_segment(name), table) for name in self.cells.layers]
        return csr_array(vstack(parts, format="csr"))

    @cached_property
    def seen(self) -> Sparse:
        """Interviews, by cell and station."""
        return self._by_cell("seen")

    @cached_property
    def weighted(self) -> Sparse:
        """The same, with each interview weighted against the others at its station."""
        return self._by_cell("weighted")

    @cached_property
    def prior(self) -> F64 | None:
        """A prior without segments is shared among the survey's as its interviews are."""
        if (matrix := self.scenario.od_matrix) is None:
            return None
        cells = self.cells
        if matrix.segments or not cells.segments:
            trips = np.concatenate([matrix.of_segment(s).of(cells.od_keys) for s in cells.layers])
        else:
            share = np.bincount(cells.segment, self.weighted.sum(axis=1)) / self.weighted.sum()
            trips = np.outer(share, matrix.of(cells.od_keys)).ravel()
        if not trips.any():
            raise InputError("The demand has no trips for the scenario's pairs. Give it those.")
        return trips

    def site_frame(self) -> pd.DataFrame:
        """Name each site by its ``kind``, any ``station_id`` and one of its links."""
        frame = self.cells.directions.to_frame().iloc[first_directions(self.sites)]
        frame = frame.reset_index(drop=True)
        from_node = frame["from_node"].convert_dtypes().where(self.sites.sum(axis=0) == 1)
        ids: list[object] = [] if self.survey is None else list(self.survey.stations)
        ids += [] if self.counted is None else _station_ids(self.counted.table)
        kinds = np.repeat(["station", "count"], [self.station_count, len(self.counts)])
        named = pd.DataFrame({"kind": kinds, "station_id": pd.Series(ids, dtype=object)})
        named = named.convert_dtypes().assign(link_id=frame["link_id"], from_node=from_node)
        if (self.count_segment == NONE).all():
            return named
        segment = np.append(np.full(self.station_count, NONE), self.count_segment)
        return named.assign(segment=np.array([*self.cells.segments, None], object)[segment])


def _station_ids(table: Table) -> list[object]:
    if not table.has("station_id"):
        return [None] * len(table)
    return list(table.ids("station_id", optional=True))
