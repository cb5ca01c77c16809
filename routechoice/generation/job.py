"""Runs generators on any block of pairs, within limits on the number of routes."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import pool
from ..errors import InputError
from ..network.network import Network
from ..search.arrays import I64, offsets
from ..search.many_to_many import STAGE
from ..search.routes.forest import join_forests, select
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


class RouteLimits(NamedTuple):
    per_pair: int = MAX_ROUTES_PER_PAIR
    in_all: int = MAX_ROUTES

    def check_total(self, route_count: int) -> None:
        if route_count > self.in_all:
            raise InputError(
                f"There are more than max_routes = {self.in_all:,} routes. {_STREAM} Or ask for "
                "fewer routes, or raise that limit if there is memory for it."
            )


def _route_counter(network: Network, keys: I64, limits: RouteLimits) -> Callable[[I64], None]:
    """Return a request's ``watch``, which stops a search once it has found too many routes."""
    room = free_memory() // BYTES_PER_ROUTE
    found = 0

    def count(pair_of_route: I64) -> None:
        nonlocal found
        found += len(pair_of_route)
        if len(pair_of_route) > limits.per_pair:
            pairs, sizes = np.unique(pair_of_route, return_counts=True)
            if sizes.max() > limits.per_pair:
                pair = network.directions.name_pairs(keys[pairs[[sizes.argmax()]]])
                raise InputError(
                    f"There are {sizes.max():,} routes from {pair}, more than "
                    f"max_routes_per_pair = {limits.per_pair:,}. {_FEWER}, or raise that limit."
                )
        limits.check_total(found)
        if found > room:
            raise InputError(
                f"There are more than {room:,} routes, too many for this machine's free memory. "
                f"{_STREAM}"
            )

    return count


def search_od_pairs(
    network: Network,
    keys: I64,
    generator: Generator,
    workers: Workers,
    limits: RouteLimits | None = None,
) -> ChoiceSet:
    """Return one generator's choice set for the pairs with these rising keys."""
    origins, destinations = network.od_nodes(keys)
    distinct = origins != destinations
    watch = _route_counter(network, keys[distinct], limits or RouteLimits())
    request = Request(network, origins[distinct], destinations[distinct], workers, watch)
    batches = list(generator.search(request)) if distinct.any() else []

    empty = pd.DataFrame(columns=["cost", "stretch", *generator.scores], dtype=float)
    pair = np.concatenate([np.empty(0, np.int64), *(batch.pair for batch in batches)])
    columns = pd.concat([batch.columns for batch in batches] or [empty])
    order = np.argsort(pair, kind="stable")
    sizes = np.zeros(len(keys), np.int64)
    sizes[distinct] = np.bincount(pair, minlength=distinct.sum())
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
    """What ``generate`` was asked for, in a form that can travel to a cluster's workers."""

    network: Network
    generators: tuple[Generator, ...]
    limits: RouteLimits
    is_pooled: bool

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
        self, keys: I64, workers: Workers, progress: Callable[[float], None] | None = None
    ) -> ChoiceSet:
        """Return the pairs' routes. ``progress`` gets the share done, in place of every stage."""

        def report(finished: int, stage: str, done: int, total: int) -> None:
            if progress is not None and stage == STAGE:
                progress((finished + done / max(total, 1)) / len(self.generators))

        sets: list[ChoiceSet] = []
        for each in self.generators:
            if progress is not None:
                workers = copy(workers)  # the same threads, reporting elsewhere
                workers.report = partial(report, len(sets))
            sets.append(search_od_pairs(self.network, keys, each, workers, self.limits))
        routes = pool(sets) if self.is_pooled else sets[0]
        self.limits.check_total(len(routes))
        return routes
