"""What every generator has in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..choicesets.choiceset import Settings
from ..network.network import Network
from ..network.routes import stretch_of
from ..network.search_graph import GraphMapping
from ..search.arrays import I32, I64
from ..search.many_to_many import Pairs, Routes
from ..search.routes.forest import Forest, relabel, select
from ..search.workers import Workers
from ..tables.versioned_json import save_json

FORMAT = 1
_SORTED_AT_ONCE = 8192


class Request(NamedTuple):
    """Distinct pairs of different nodes, by their places in the network and sorted by origin."""

    network: Network
    origins: I64
    destinations: I64
    workers: Workers
    watch: Callable[[I64], None]
    """Is given the pair of each route as soon as it is found, and raises if there are too many."""

    @property
    def pairs(self) -> Pairs:
        """The pairs' ends in the search graph."""
        return self.network.mapping.pairs(self.origins, self.destinations)


class Batch(NamedTuple):
    """All the routes of some of a request's pairs, each pair's together and cheapest first."""

    pair: I64
    columns: pd.DataFrame
    forest: Forest

    def take(self, routes: I64) -> "Batch":
        return Batch(self.pair[routes], self.columns.iloc[routes], select(self.forest, routes))


@dataclass(frozen=True)
class Generator(ABC):
    """A frozen value that says how to find routes. Pass it to ``generate``."""

    scores: ClassVar[tuple[str, ...]] = ()
    """The columns that it adds to ``cost`` and ``stretch``."""

    @abstractmethod
    def search(self, request: Request) -> Iterator[Batch]:
        """Yield the routes of every pair that has any."""

    def settings(self) -> Settings:
        """Return its name and settings, as they are stored with its routes."""
        return {"name": type(self).__name__, **asdict(self)}

    def to_dict(self) -> dict[str, Any]:
        """Return all that ``load_generator`` needs to make it again."""
        return self.settings()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that ``load_generator`` reads back.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.
        """
        save_json({"format": FORMAT, **self.to_dict()}, path)

    def set_checked(self, **checked: object) -> None:
        """Store the settings in the form that their checks returned."""
        self.__dict__.update(checked)


def _cheapest_first(routes: Routes, workers: Workers | None) -> I64:
    """Order the routes by pair, cost and weight. Short pieces sort faster, and on any threads."""

    def sort(rows: I64) -> I64:
        return rows[np.lexsort((routes.weight[rows], routes.cost[rows], routes.pair[rows]))]

    by_pair = np.argsort(routes.pair, kind="stable")
    pair = routes.pair[by_pair]
    pieces = np.split(by_pair, np.searchsorted(pair, pair[_SORTED_AT_ONCE::_SORTED_AT_ONCE]))
    return np.concatenate(list((workers.stream if workers else map)(sort, pieces)))


def make_batch(
    routes: Routes,
    scores: tuple[str, ...],
    mapping: GraphMapping,
    arcs: I32 | None = None,
    workers: Workers | None = None,
) -> Batch:
    """Put a search's routes in the network's terms. ``arcs`` are those of the region searched."""
    order = _cheapest_first(routes, workers)
    pair = routes.pair[order]
    cost = routes.cost[order]
    starts = np.flatnonzero(np.diff(pair, prepend=-1))
    least = np.repeat(cost[starts], np.diff(starts, append=len(pair)))
    columns = {
        "cost": mapping.in_user_units(cost),
        "stretch": stretch_of(cost, least),
        **{name: routes.scores[order, place] for place, name in enumerate(scores)},
    }
    direction = mapping.direction if arcs is None else mapping.direction[arcs]
    return Batch(pair, pd.DataFrame(columns), relabel(select(routes.forest, order), direction))
