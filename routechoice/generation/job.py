"""Runs generators on any block of pairs, within limits on the number of routes."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import pool
from ..errors import InputError
from ..network.network import Network
from ..search.arrays import I64, offsets
from ..search.forest import join_forests, select
from ..search.pairing import STAGE
from ..search.workers import Workers
from ..utils.memory import BYTES_PER_ROUTE, free_memory
from .generator import Generator, Request
from .via_paths import CVP, REVC

MAX_ROUTES_PER_PAIR = 20_000
MAX_ROUTES = 30_000_000
_FEWER = "Raise alpha, lower beta or k"
_STREAM = (
    'Stream them to a folder with out="routes" or, if you already do, to a new one with a '
    "smaller block_pairs."
)


def too_many_routes(most: int) -> InputError:
    return InputError(
        f"There are more than max_routes = {most:,} routes. {_STREAM} Or ask for fewer routes, "
        "or raise that limit if there is memory for it."
    )


class _Limits:
    """Stops a search as soon as it has found too many routes."""

    def __init__(self, network: Network, keys: I64, per_pair: int, in_all: int) -> None:
        self.network, self.od_keys, self.per_pair, self.in_all = network, keys, per_pair, in_all
        self.found, self.room = 0, free_memory() // BYTES_PER_ROUTE

    def __call__(self, pair_of_route: I64) -> None:
        self.found += len(pair_of_route)
        if len(pair_of_route) > self.per_pair:
            pairs, sizes = np.unique(pair_of_route, return_counts=True)
            if sizes.max() > self.per_pair:
                key = self.od_keys[pairs[[sizes.argmax()]]]
                origin, destination = self.network.directions.pair_frame(key).iloc[0]
                raise InputError(
                    f"There are {sizes.max():,} routes from {origin} to {destination}, more than "
                    f"max_routes_per_pair = {self.per_pair:,}. {_FEWER}, or raise that limit."
                )
        if self.found > self.in_all:
            raise too_many_routes(self.in_all)
        if self.found > self.room:
            raise InputError(
                f"There are more than {self.room:,} routes, too many for this machine's free "
                f"memory. {_STREAM}"
            )


def search_od_pairs(
    network: Network,
    keys: I64,
    generator: Generator,
    workers: Workers,
    per_pair: int = MAX_ROUTES_PER_PAIR,
    in_all: int = MAX_ROUTES,
) -> ChoiceSet:
    """Return one generator's choice set for the pairs with these rising keys."""
    origins, destinations = network.od_nodes(keys)
    apart = origins != destinations
    limits = _Limits(network, keys[apart], per_pair, in_all)
    request = Request(network, origins[apart], destinations[apart], workers, limits)
    batches = list(generator.search(request)) if apart.any() else []

    empty = pd.DataFrame(columns=["cost", "stretch", *generator.scores], dtype=float)
    pair = np.concatenate([np.empty(0, np.int64), *(batch.pair for batch in batches)])
    columns = pd.concat([batch.columns for batch in batches] or [empty])
    order, sizes = np.argsort(pair, kind="stable"), np.zeros(len(keys), np.int64)
    sizes[apart] = np.bincount(pair, minlength=apart.sum())
    return ChoiceSet(
        directions=network.directions,
        od_keys=keys[sizes > 0],
        route_offsets=offsets(sizes[sizes > 0]),
        columns=columns.iloc[order].reset_index(drop=True),
        forest=select(join_forests([batch.forest for batch in batches]), order),
        unrouted_keys=keys[sizes == 0],
        generators=(generator.settings(),),
        network=network,
    )


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    generators: tuple[Generator, ...]
    is_pooled: bool
    per_pair: int
    in_all: int

    @property
    def shares_trees(self) -> bool:
        """Whether pairs share their searches and routes their steps, which favours big blocks."""
        return all(isinstance(each, REVC | CVP) for each in self.generators)

    def prepare(self, workers: Workers) -> None:
        """Do once, for the whole network, what each block would otherwise do for its own part."""
        if any(isinstance(each, REVC) for each in self.generators):
            self.network.mapping.hierarchies.whole(workers)

    def dry_run(self, keys: I64, workers: Workers) -> None:
        """Search one pair, so that what a generator has to say is heard here, not on a worker."""
        self.prepare(workers)
        origins, destinations = self.network.od_nodes(keys)
        self.search(keys[origins != destinations][:1], workers, lambda _: None)

    def search(
        self, keys: I64, workers: Workers, tell: Callable[[float], None] | None = None
    ) -> ChoiceSet:
        """Return the pairs' routes. ``tell`` hears the share done, in place of every stage."""

        def report(finished: int, stage: str, done: int, total: int) -> None:
            if tell is not None and stage == STAGE:
                tell((finished + done / max(total, 1)) / len(self.generators))

        sets: list[ChoiceSet] = []
        for each in self.generators:
            if tell is not None:
                workers = copy(workers)  # the same threads, reporting elsewhere
                workers.report = partial(report, len(sets))
            sets.append(
                search_od_pairs(self.network, keys, each, workers, self.per_pair, self.in_all)
            )
        routes = pool(sets) if self.is_pooled else sets[0]
        if len(routes) > self.in_all:
            raise too_many_routes(self.in_all)
        return routes
