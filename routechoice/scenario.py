"""The ``Scenario``: a network, the pairs of interest, and what was observed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .counts import Counts, lay_survey, pair_keys
from .errors import InputError, counted
from .io.places import Places, read_places
from .io.sources import Source, read_table
from .io.survey import Survey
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

    The pairs are ``origins`` × ``destinations``, or ``pairs``, or else those that the observations
    name, or else all pairs of zones. Its public attributes are ``network``, ``pairs`` and ``survey``.

    Parameters
    ----------
    network
        From ``read_network``.
    origins, destinations
        Node ids, or a table of them. If only one is given, the other is the network's zones.
    pairs
        A table with ``origin`` and ``destination``, or a list of such pairs.
    survey
        From ``read_survey``.
    max_pairs
        A scenario with more pairs is refused.
    """

    network: Network
    survey: Survey | None
    counts: Counts | None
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
        max_pairs: int = 50_000_000,
    ) -> None:
        require("network", network, Network, "read_network")
        most, counts, keys = whole_number("max_pairs", max_pairs), None, None
        if survey is not None:
            require("survey", survey, Survey, "read_survey")
            counts = lay_survey(survey, network)
        has_ends = origins is not None or destinations is not None
        if pairs is not None and has_ends:
            raise InputError("Give the scenario either pairs, or origins and destinations.")
        if pairs is not None:
            keys = _listed_pairs(pairs, network)
        elif counts is not None and not has_ends:
            keys = counts.pairs
        elif has_ends or network.is_zone.any():
            keys = _every_pair(origins, destinations, network, most)
        if keys is not None:
            _check_size(len(keys), most)
        self.__dict__.update(
            network=network,
            survey=survey,
            counts=counts,
            keys=np.empty(0, np.int64) if keys is None else keys,
        )

    def __repr__(self) -> str:
        parts = [counted(len(self.keys), "pair"), self.network, self.survey]
        return f"<Scenario: {', '.join(str(part) for part in parts if part is not None)}>"

    @property
    def pairs(self) -> pd.DataFrame:
        """The distinct pairs, sorted by ``origin`` and ``destination``."""
        return self.network.directions.pair_frame(self.keys)
