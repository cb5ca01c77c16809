"""The ``Scenario``: a network, the pairs of interest, and what was observed."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .counts import Counts, Demanded, lay_demand, lay_survey, pair_keys
from .driven import Driven, lay_trips
from .errors import InputError, counted
from .io.demand import Demand
from .io.places import Places, read_places
from .io.sources import Source, read_table
from .io.survey import Survey
from .io.trips import Trips
from .network.network import Network
from .search.arrays import I64
from .settings import whole_number

PairList = Source | Iterable[tuple[object, object]]


def require(name: str, value: object, kind: type, maker: str) -> None:
    """Refuse an argument that is not what the function ``maker`` returns."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}. Pass what {maker} returns.")


def _check_size(count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"The scenario has {count:,} pairs, more than max_pairs = {most:,}. "
            "Name fewer origins or destinations, or raise max_pairs."
        )


def _listed_pairs(pairs: PairList, network: Network) -> I64:
    if isinstance(pairs, Iterable) and not isinstance(pairs, str | pd.DataFrame):
        try:
            rows = [(origin, destination) for origin, destination in pairs]
        except (TypeError, ValueError):
            raise InputError("pairs must hold an origin and a destination for each pair.") from None
        pairs = pd.DataFrame(rows, columns=["origin", "destination"], dtype=object)
    return np.unique(pair_keys(read_table(pairs, "pairs", ["origin", "destination"]), network))


def _every_pair(
    origins: Places | None, destinations: Places | None, network: Network, most: int
) -> I64:
    ends = []
    for role, places in (("origin", origins), ("destination", destinations)):
        if places is not None:
            ends.append(read_places(places, role, network.nodes, network.table.name))
        elif network.is_zone.any():
            ends.append(np.flatnonzero(network.is_zone))
        else:
            raise InputError(f"The scenario has no {role}s. Name them, or give the network zones.")
    _check_size(len(ends[0]) * len(ends[1]), most)
    return np.add.outer(ends[0] * len(network.nodes), ends[1]).ravel()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Scenario:
    """A network, the pairs of interest, and what was observed.

    The pairs are ``origins`` × ``destinations``, or ``pairs``, or else those that the survey, the
    trips and the demand name, or else all pairs of zones. Its public attributes are ``network``,
    ``pairs``, ``survey``, ``trips``, ``demand`` and ``snaps``.

    Parameters
    ----------
    network
        From ``read_network``.
    origins, destinations
        Node ids, or a table of them. If only one is given, the other is the network's zones.
    pairs
        A table with ``origin`` and ``destination``, or a list of such pairs.
    survey, trips, demand
        From ``read_survey``, ``read_trips`` and ``read_demand``.
    max_pairs
        A scenario with more pairs is refused.
    """

    network: Network
    survey: Survey | None
    trips: Trips | None
    demand: Demand | None
    snaps: pd.DataFrame
    """A row for each place that was given by coordinates, with its ``distance`` in metres."""
    counts: Counts | None
    driven: Driven | None
    demanded: Demanded | None
    keys: I64
    """The pairs, as the rising keys that ``pair_keys`` gives."""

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
        max_pairs: int = 50_000_000,
    ) -> None:
        require("network", network, Network, "read_network")
        for name, given, kind in [
            ("survey", survey, Survey),
            ("trips", trips, Trips),
            ("demand", demand, Demand),
        ]:
            if given is not None:
                require(name, given, kind, f"read_{name}")
        most = whole_number("max_pairs", max_pairs)
        self.__dict__.update(
            network=network,
            survey=survey,
            trips=trips,
            demand=demand,
            snaps=pd.DataFrame(columns=["role", "id", "node_id", "link_id", "distance"]),
            counts=None if survey is None else lay_survey(survey, network),
            driven=None if trips is None else lay_trips(trips, network),
            demanded=None if demand is None else lay_demand(demand, network),
        )
        has_ends, keys = origins is not None or destinations is not None, self._named_pairs()
        if pairs is not None and has_ends:
            raise InputError("Give the scenario either pairs, or origins and destinations.")
        if pairs is not None:
            keys = _listed_pairs(pairs, network)
        elif has_ends or (len(keys) == 0 and network.is_zone.any()):
            keys = _every_pair(origins, destinations, network, most)
        _check_size(len(keys), most)
        self.__dict__.update(keys=keys)

    def __repr__(self) -> str:
        parts = counted(len(self.keys), "pair"), self.network, self.survey, self.trips, self.demand
        return f"<Scenario: {', '.join(str(part) for part in parts if part is not None)}>"

    def _named_pairs(self) -> I64:
        named = [laid.pairs for laid in (self.counts, self.demanded) if laid is not None]
        driven = np.empty(0, np.int64) if self.driven is None else self.driven.keys
        return np.unique(np.concatenate([driven, *named]))

    @property
    def pairs(self) -> pd.DataFrame:
        """The distinct pairs, sorted by ``origin`` and ``destination``."""
        return self.network.directions.pair_frame(self.keys)

    def on(self, network: Network) -> "Scenario":
        """Return the same pairs and observations on an edited network.

        A place that has lost all its links stays, as a node that nothing reaches. With a warning,
        a station whose links are gone sees no route, and a trip that used such a link is left out.
        """
        require("network", network, Network, "read_network")
        old = self.network.directions
        ends = np.divmod(np.append(self.keys, self._named_pairs()), len(old.node_ids))
        network = network.with_nodes(old.node_ids[np.unique(ends)])
        moved, new = copy(self), network.directions
        moved.__dict__.update(network=network, keys=np.sort(old.keys_among(self.keys, new)))
        for name in ("counts", "driven", "demanded"):
            if (laid := getattr(self, name)) is not None:
                moved.__dict__[name] = laid.moved(old, new)
        return moved
