"""Surveys, trips and demand that can be read, but may not say what was meant."""

from collections.abc import Iterator

from ...errors import join_names, pluralise
from ...estimation.added_trips import trip_warnings
from ...network.directed_links import ROLES
from ...scenario.scenario import Scenario
from ...scenario.survey import SurveyCounts
from ...tables.table import Table

_FAR_STATION = 50.0  # metres


def _repeats(table: Table, columns: list[str], what: str) -> Iterator[str]:
    if len(rows := table.frame.index[table.frame.duplicated(columns)].unique()):
        yield (
            f"{table.name} repeats {what} in {pluralise(len(rows), 'row')}, which will be added to "
            f"the first: {join_names(rows)}."
        )


def _repeated_stations(table: Table) -> Iterator[str]:
    columns = list(filter(table.has, ["station_id", "link_id", "from_node"]))
    if len(rows := table.frame.index[table.frame.duplicated(columns)].unique()):
        where = f"row {join_names(rows)}"
        yield f"{table.name} repeats a station and its link, which count once: {where}."


def _station_warnings(counts: SurveyCounts, name: str) -> Iterator[str]:
    if len(idle := counts.stations[counts.seen.sum(axis=0) == 0]):
        yield f"The survey saw nobody at {pluralise(len(idle), 'station')}: {join_names(idle)}."
    is_shared = counts.station_links.sum(axis=1) > 1
    if len(sharing := counts.stations[counts.station_links.T @ is_shared > 0]):
        yield f"{name}: stations {join_names(sharing)} share a link and a direction with another."


def observation_warnings(scenario: Scenario) -> Iterator[str]:
    survey = scenario.survey
    snaps = scenario.snaps
    if survey is not None and scenario.survey_counts is not None:
        yield from _station_warnings(scenario.survey_counts, survey.station_table.name)
        yield from _repeated_stations(survey.station_table)
        if (survey.counts["count"] != 1).any():  # interviews repeat by nature
            key = [*ROLES, "station_id", *filter(survey.count_table.has, ["segment", "expansion"])]
            yield from _repeats(survey.count_table, key, "a pair and station")
    if len(far := snaps["id"][(snaps["role"] == "station") & (snaps["distance"] > _FAR_STATION)]):
        yield f"Stations {join_names(far.unique())} lie over {_FAR_STATION:g} m from their links."
    if scenario.demand is not None:
        demand = scenario.demand.table
        yield from _repeats(demand, [*ROLES, *filter(demand.has, ["segment"])], "a pair")
    if scenario.observed_routes is not None:
        yield from trip_warnings(scenario.observed_routes, scenario.network)
