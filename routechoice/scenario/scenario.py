"""The ``Scenario``: a network, the pairs of interest, and what was observed."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, pluralise
from ..network.network import Network
from ..search.arrays import I64
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.geometry import Crs, coordinate_system
from ..tables.node_lists import Places
from ..tables.sources import Source, read_table
from ..utils.validation import check_float, check_int, check_type
from .demand import Demand, ODMatrix, od_keys_of_rows, to_od_matrix
from .places import ROLES, PlaceResolver
from .survey import Survey, SurveyCounts, index_survey
from .trips import ObservedRoutes, Trips, index_trips

PairList = Source | Iterable[tuple[object, object]]


def restrict_pairs(scenario: "Scenario", keys: I64) -> "Scenario":
    """Return the scenario with only those of its pairs that are among ``keys``."""
    kept = copy(scenario)
    kept.__dict__.update(od_keys=scenario.od_keys[np.isin(scenario.od_keys, keys)])
    return kept


def _check_size(count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"The scenario has {count:,} pairs, more than max_pairs = {most:,}. "
            "Name fewer origins or destinations, or raise max_pairs."
        )


def _listed_pairs(pairs: PairList, placer: PlaceResolver) -> I64:
    if isinstance(pairs, Iterable) and not isinstance(pairs, str | pd.DataFrame):
        try:
            rows = [(origin, destination) for origin, destination in pairs]
        except (TypeError, ValueError):
            raise InputError("pairs must hold an origin and a destination for each pair.") from None
        pairs = pd.DataFrame(rows, columns=ROLES, dtype=object)
    table = read_table(placer.files.applied(pairs), "pairs", ROLES)
    return np.unique(od_keys_of_rows(placer.in_nodes(table), placer.network))


def _ends(
    given: list[Places | None], places: Places | None, placer: PlaceResolver
) -> list[I64 | None]:
    """Return the origins' and the destinations' nodes: those given, or the places, or the zones."""
    zones, ends = np.flatnonzero(placer.network.is_zone), list[I64 | None]()
    for role, own in zip(ROLES, given, strict=True):
        nodes = zones if len(zones) else None
        if places is not None:
            nodes = placer.nodes(places, role, by_name=True)
        ends.append(nodes if own is None else placer.nodes(own, role))
    return ends


def _every_pair(ends: list[I64 | None], network: Network, most: int) -> I64:
    origins, destinations = ends
    if origins is None or destinations is None:
        role = "origins" if origins is None else "destinations"
        raise InputError(f"The scenario has no {role}. Name them, or give the network zones.")
    _check_size(len(origins) * len(destinations), most)
    return network.od_key(origins[:, None], destinations).ravel()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Scenario:
    """A network, the pairs of interest, and what was observed.

    The pairs are ``origins`` × ``destinations``, or ``pairs``, or else those that the survey, the
    trips and the demand name, or else all pairs of ``places`` or of zones. Its public attributes
    are ``network``, ``pairs``, ``survey``, ``trips``, ``demand`` and ``snaps``.

    Parameters
    ----------
    network
        From ``read_network``.
    origins, destinations
        Node ids, or a table of ids, points or polygons. If only one is given, the other is the
        ``places``, or else the network's zones.
    pairs
        A table with ``origin`` and ``destination``, or a list of such pairs.
    survey, trips, demand
        From ``read_survey``, ``read_trips`` and ``read_demand``.
    places
        The places that the survey, the demand and ``pairs`` name, if these are not nodes: a table
        of ids, each with a point, a polygon or a ``node_id``. Results name them by their nodes.
    crs
        The coordinate system of places and stations that state none. By default, the network's.
    max_snap_distance
        A place or station that lies more metres from the network is refused.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_pairs, max_unpacked_mb
        A scenario with more pairs, or a compressed file that holds more, is refused.
    """

    network: Network
    survey: Survey | None
    trips: Trips | None
    demand: Demand | None
    snaps: pd.DataFrame
    """What was given by coordinates: ``role``, ``id``, ``node_id`` or ``link_id``, ``distance``."""
    place_nodes: dict[str, pd.Series]
    """For origins and for destinations, the node of each place that has an id of its own."""
    survey_counts: SurveyCounts | None
    observed_routes: ObservedRoutes | None
    od_matrix: ODMatrix | None
    od_keys: I64
    """The pairs, as rising keys."""

    def __init__(
        self,
        network: Network,
        *,
        origins: Places | None = None,
        destinations: Places | None = None,
        pairs: PairList | None = None,
        survey: Survey | None = None,
        trips: Trips | None = None,
        demand: Demand | None = None,
        places: Places | None = None,
        crs: Crs | None = None,
        max_snap_distance: float = 500.0,
        max_pairs: int = 50_000_000,
        encoding: str | None = None,
        max_unpacked_mb: float = MAX_UNPACKED_MB,
    ) -> None:
        check_type("network", network, Network, "read_network")
        for name, given, kind in [
            ("survey", survey, Survey),
            ("trips", trips, Trips),
            ("demand", demand, Demand),
        ]:
            if given is not None:
                check_type(name, given, kind, f"read_{name}")
        most = check_int("max_pairs", max_pairs)
        reach = check_float("max_snap_distance", max_snap_distance, above=0)
        placer = PlaceResolver(
            network, coordinate_system(crs), reach, FileOptions(encoding, max_unpacked_mb)
        )
        ends = _ends([origins, destinations], places, placer)
        survey = None if survey is None else placer.survey(survey)
        demand = None if demand is None else Demand(placer.in_nodes(demand.table))
        self.__dict__.update(
            network=network,
            survey=survey,
            trips=trips,
            demand=demand,
            snaps=placer.snaps(),
            place_nodes={role: placer.nodes_by_id(role) for role in ROLES},
            survey_counts=None if survey is None else index_survey(survey, network),
            observed_routes=None if trips is None else index_trips(trips, network),
            od_matrix=None if demand is None else to_od_matrix(demand, network),
        )
        has_ends, keys = origins is not None or destinations is not None, self._named_pairs()
        if pairs is not None and has_ends:
            raise InputError("Give the scenario either pairs, or origins and destinations.")
        if pairs is not None:
            keys = _listed_pairs(pairs, placer)
        elif has_ends or (len(keys) == 0 and ends[0] is not None):
            keys = _every_pair(ends, network, most)
        _check_size(len(keys), most)
        self.__dict__.update(od_keys=keys)

    def __repr__(self) -> str:
        parts = (
            pluralise(len(self.od_keys), "pair"),
            self.network,
            self.survey,
            self.trips,
            self.demand,
        )
        return f"<Scenario: {', '.join(str(part) for part in parts if part is not None)}>"

    def _named_pairs(self) -> I64:
        named = [laid.od_keys for laid in (self.survey_counts, self.od_matrix) if laid is not None]
        driven = (
            np.empty(0, np.int64) if self.observed_routes is None else self.observed_routes.od_keys
        )
        return np.unique(np.concatenate([driven, *named]))

    @property
    def pairs(self) -> pd.DataFrame:
        """The distinct pairs, sorted by ``origin`` and ``destination``."""
        return self.network.directions.pair_frame(self.od_keys)

    def on(self, network: Network) -> "Scenario":
        """Return the same pairs and observations on an edited network.

        A place that has lost all its links stays, as a node that nothing reaches. With a warning,
        a station whose links are gone sees no route, and a trip that used such a link is left out.
        """
        check_type("network", network, Network, "read_network")
        old = self.network.directions
        ends = old.od_nodes(np.append(self.od_keys, self._named_pairs()))
        network = network.with_nodes(old.node_ids[np.unique(ends)])
        moved, new = copy(self), network.directions
        moved.__dict__.update(network=network, od_keys=np.sort(old.keys_in(self.od_keys, new)))
        for name in ("survey_counts", "observed_routes", "od_matrix"):
            if (laid := getattr(self, name)) is not None:
                moved.__dict__[name] = laid.reindex(old, new)
        return moved
