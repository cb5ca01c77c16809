"""Surveys, trips and demand that can be read, but may not say what was meant."""

from collections.abc import Iterator

from ..counts import Counts
from ..errors import counted, listing
from ..io.table import Table
from ..models.observations import trip_doubts
from ..scenario import Scenario

_FAR_STATION = 50.0  # metres


def _repeats(table: Table, columns: list[str], what: str) -> Iterator[str]:
    if len(rows := table.frame.index[table.frame.duplicated(columns)].unique()):
        yield (
            f"{table.name} repeats {what} in {counted(len(rows), 'row')}, which will be added to "
            f"the first: {listing(rows)}."
        )


def _repeated_stations(table: Table) -> Iterator[str]:
    columns = list(filter(table.has, ["station_id", "link_id", "from_node"]))
    if len(rows := table.frame.index[table.frame.duplicated(columns)].unique()):
        yield f"{table.name} repeats a station and its link, which count once: row {listing(rows)}."


def _station_doubts(counts: Counts, name: str) -> Iterator[str]:
    if len(idle := counts.stations[counts.seen.sum(axis=0) == 0]):
        yield f"The survey saw nobody at {counted(len(idle), 'station')}: {listing(idle)}."
    is_shared = counts.watched.sum(axis=1) > 1
    if len(sharing := counts.stations[counts.watched.T @ is_shared > 0]):
        yield f"{name}: stations {listing(sharing)} share a link and a direction with another."


def observation_doubts(scenario: Scenario) -> Iterator[str]:
    survey, snaps, pair = scenario.survey, scenario.snaps, ["origin", "destination"]
    if survey is not None and scenario.counts is not None:
        yield from _station_doubts(scenario.counts, survey.station_table.name)
        yield from _repeated_stations(survey.station_table)
        if (survey.counts["count"] != 1).any():  # interviews repeat by nature
            yield from _repeats(survey.count_table, [*pair, "station_id"], "a pair and station")
    if len(far := snaps["id"][(snaps["role"] == "station") & (snaps["distance"] > _FAR_STATION)]):
        yield f"Stations {listing(far.unique())} lie over {_FAR_STATION:g} m from their links."
    if scenario.demand is not None:
        yield from _repeats(scenario.demand.table, pair, "a pair")
    if scenario.driven is not None:
        yield from trip_doubts(scenario.driven, scenario.network)
