"""The ``Scenario``: a network, the pairs of interest, and what was observed."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError, pluralise
from ..network.directed_links import PAIR_COLUMNS, ROLES
from ..network.network import Network
from ..search.arrays import I64
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.geometry import COORDINATE_COLUMNS, Crs, coordinate_system
from ..tables.node_lists import NAME_COLUMNS, Places, id_columns
from ..tables.sources import Source, read_table, with_standard_columns
from ..tables.table import Table
from ..utils.validation import check_float, check_int, check_type
from .demand import Demand, ODMatrix, od_keys_of_rows, to_od_matrix
from .places import PlaceResolver
from .survey import Survey, SurveyCounts, index_survey
from .trips import ObservedRoutes, Trips, index_trips

_STANDARD_COLUMNS = [*ROLES, *id_columns("zone"), *NAME_COLUMNS, *COORDINATE_COLUMNS]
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


def _listed_pairs(pairs: PairList | Table, resolver: PlaceResolver) -> I64:
    if isinstance(pairs, Iterable) and not isinstance(pairs, str | pd.DataFrame | Table):
        try:
            rows = list(map(tuple, pairs))
        except TypeError:
            rows = [()]
        sizes = set(map(len, rows)) or {2}
        if sizes not in ({2}, {4}):  # the rows of our own frames may have the zones too
            raise InputError("pairs must hold an origin and a destination for each pair.")
        pairs = pd.DataFrame(rows, columns=PAIR_COLUMNS[: sizes.pop()], dtype=object)
    table = read_table(resolver.files.resolve(pairs), "pairs", ROLES)
    return np.unique(od_keys_of_rows(resolver.in_nodes(table), resolver.network))


def _end_nodes(
    given: list[Places | Table | None], places: Places | Table | None, resolver: PlaceResolver
) -> list[I64 | None]:
    """Return the origins' and the destinations' nodes: those given, or the places, or the zones."""
    zones = np.flatnonzero(resolver.network.is_zone)
    ends: list[I64 | None] = []
    for role, own in zip(ROLES, given, strict=True):
        nodes = zones if len(zones) else None
        if places is not None:
            nodes = resolver.nodes(places, role, by_name=True)
        ends.append(nodes if own is None else resolver.nodes(own, role))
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
    trips and the demand name, or else all pairs of ``places`` or of zones.

    Parameters
    ----------
    network
        From ``read_network``.
    origins, destinations
        Ids of nodes or zones, or a table of ids, points or polygons. If only one is given, the
        other is the ``places``, or else the network's zones.
    pairs
        A table with ``origin`` and ``destination``, or a list of such pairs.
    survey, trips, demand
        From ``read_survey``, ``read_trips`` and ``read_demand``.
    places
        The places that the survey, the demand and ``pairs`` name, if these are not nodes: a table
        of ids, each with a point, a polygon or a ``node_id``. Other tables may call them by
        id or by ``name``, and results repeat that as ``origin_zone`` and ``destination_zone``.
    columns
        The own names of standard columns in ``places``, ``origins``, ``destinations`` and
        ``pairs``, such as ``{"zone_id": "TAZ10"}``.
    crs
        The coordinate system of places and stations that state none. By default, the network's.
    max_snap_distance
        A place or station that lies more metres from the network is refused.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_pairs, max_unpacked_mb
        A scenario with more pairs, or a compressed file that holds more, is refused.

    Attributes
    ----------
    network : Network
        The network.
    pairs : pandas.DataFrame
        A row per pair: its nodes, ``origin`` and ``destination``, and where places have ids of
        their own, ``origin_zone`` and ``destination_zone``.
    survey, trips, demand
        What was given, in the ids of the network's nodes and links, or ``None``.
    snaps : pandas.DataFrame
        A row for each place or station that was given by coordinates: its ``role`` and ``id``,
        the ``node_id`` or ``link_id`` that it went to, and the ``distance`` in metres.

    Examples
    --------
    >>> rc.Scenario(network, origins=[19, 29], destinations=[8, 92]).pairs
    >>> rc.Scenario(network, demand=rc.read_demand("demand.csv"))
    """

    network: Network
    survey: Survey | None
    trips: Trips | None
    demand: Demand | None
    crs: Crs | None
    max_snap_distance: float
    snaps: pd.DataFrame
    """What was given by coordinates: ``role``, ``id``, ``node_id`` or ``link_id``, ``distance``."""
    place_names: dict[str, pd.Series]
    """By role, the names of places that have them, indexed by the places' ids."""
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
        columns: Mapping[str, str] | None = None,
        crs: Crs | None = None,
        max_snap_distance: float = 500.0,
        max_pairs: int = 50_000_000,
        encoding: str | None = None,
        max_unpacked_mb: float = MAX_UNPACKED_MB,
    ) -> None:
        check_type("network", network, Network, "read_network")
        for given, kind in [(survey, Survey), (trips, Trips), (demand, Demand)]:
            if given is not None:
                name = kind.__name__.lower()
                check_type(name, given, kind, f"read_{name}")
        most = check_int("max_pairs", max_pairs)
        reach = check_float("max_snap_distance", max_snap_distance, above=0)
        files = FileOptions(encoding, max_unpacked_mb)
        resolver = PlaceResolver(network, coordinate_system(crs), reach, files)
        lists = {"origins": origins, "destinations": destinations, "places": places, "pairs": pairs}
        read = with_standard_columns(lists, columns, _STANDARD_COLUMNS, files)
        ends = _end_nodes([read["origins"], read["destinations"]], read["places"], resolver)
        survey = None if survey is None else resolver.survey(survey)
        if demand is not None:
            demand = replace(demand, table=resolver.in_nodes(demand.table))
        self.__dict__.update(
            survey=survey,
            trips=trips,
            demand=demand,
            crs=resolver.crs,
            max_snap_distance=reach,
            snaps=resolver.snaps(),
            place_names=resolver.names(),
            survey_counts=None if survey is None else index_survey(survey, network),
            observed_routes=None if trips is None else index_trips(trips, network),
            od_matrix=None if demand is None else to_od_matrix(demand, network),
        )
        has_ends = origins is not None or destinations is not None
        keys = self._named_pairs()
        if pairs is not None and has_ends:
            raise InputError("Give the scenario either pairs, or origins and destinations.")
        if pairs is not None:
            keys = _listed_pairs(read["pairs"], resolver)
        elif has_ends or (len(keys) == 0 and ends[0] is not None):
            keys = _every_pair(ends, network, most)
            if (kept := resolver.with_intrazonal_pairs(keys)) is not keys:
                keys = np.unique(kept)
        _check_size(len(keys), most)
        self.__dict__.update(od_keys=keys, network=network.with_places(resolver.places()))

    def __repr__(self) -> str:
        size = pluralise(len(self.od_keys), "pair")
        parts = size, self.network, self.survey, self.trips, self.demand
        return f"<Scenario: {', '.join(str(part) for part in parts if part is not None)}>"

    def _named_pairs(self) -> I64:
        indexed = self.survey_counts, self.observed_routes, self.od_matrix
        named = [each.od_keys for each in indexed if each is not None]
        return np.unique(np.concatenate([np.empty(0, np.int64), *named]))

    @property
    def pairs(self) -> pd.DataFrame:
        """The distinct pairs, sorted by ``origin`` and ``destination``."""
        return self.network.directions.pair_frame(self.od_keys)

    @property
    def place_nodes(self) -> dict[str, pd.Series]:
        """For origins and for destinations, the node of each place that has an id of its own."""
        return {role: self.network.directions.places.get(role, pd.Series()) for role in ROLES}

    def on(self, network: Network) -> "Scenario":
        """Return the same pairs and observations on an edited network.

        A place that has lost all its links stays, as a node that nothing reaches. With a warning,
        a station whose links are gone sees no route, and a trip that used such a link is left out.

        Parameters
        ----------
        network
            A network with the same ids, in which links are closed, changed or added.

        Returns
        -------
        Scenario
            A new scenario. This one stays as it is.
        """
        check_type("network", network, Network, "read_network")
        old = self.network.directions
        ends = old.od_nodes(np.append(self.od_keys, self._named_pairs()))
        network = network.with_nodes(old.node_ids[np.unique(ends)])
        network = network.with_places({**network.directions.places, **old.places})
        new = network.directions
        moved = copy(self)
        moved.__dict__.update(network=network, od_keys=np.sort(old.keys_in(self.od_keys, new)))
        for name in ("survey_counts", "observed_routes", "od_matrix"):
            if (indexed := getattr(self, name)) is not None:
                moved.__dict__[name] = indexed.reindex(old, new)
        return moved
