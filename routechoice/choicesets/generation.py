"""``generate``: from a scenario to its choice set."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.network import Network
from ..progress import working
from ..scenario import Scenario, require
from ..search.arrays import I64, offsets
from ..search.forest import join_forests, select
from ..search.workers import Workers
from ..settings import whole_number
from .choiceset import ChoiceSet
from .generator import Generator, Request
from .pooling import pool

MAX_ROUTES_PER_PAIR = 20_000
MAX_ROUTES = 30_000_000
_FEWER = "Raise alpha, lower beta or k"


class _Limits:
    """Stops a search as soon as it has found too many routes."""

    def __init__(self, network: Network, keys: I64, per_pair: int, in_all: int) -> None:
        self.network, self.keys, self.per_pair, self.in_all = network, keys, per_pair, in_all
        self.found = 0

    def __call__(self, pair_of_route: I64) -> None:
        self.found += len(pair_of_route)
        if len(pair_of_route) > self.per_pair:
            pairs, sizes = np.unique(pair_of_route, return_counts=True)
            if sizes.max() > self.per_pair:
                key = self.keys[pairs[[sizes.argmax()]]]
                origin, destination = self.network.directions.pair_frame(key).iloc[0]
                raise InputError(
                    f"There are {sizes.max():,} routes from {origin} to {destination}, more than "
                    f"max_routes_per_pair = {self.per_pair:,}. {_FEWER}, or raise that limit."
                )
        if self.found > self.in_all:
            raise InputError(
                f"There are more than max_routes = {self.in_all:,} routes. {_FEWER}, name fewer "
                "pairs, or raise that limit if there is memory for it."
            )


def search_keys(
    network: Network,
    keys: I64,
    generator: Generator,
    workers: Workers,
    per_pair: int = MAX_ROUTES_PER_PAIR,
    in_all: int = MAX_ROUTES,
) -> ChoiceSet:
    """Return one generator's choice set for the pairs with these rising keys."""
    origins, destinations = np.divmod(keys, len(network.nodes))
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
        keys=keys[sizes > 0],
        first=offsets(sizes[sizes > 0]),
        columns=columns.iloc[order].reset_index(drop=True),
        forest=select(join_forests([batch.forest for batch in batches]), order),
        unrouted_keys=keys[sizes == 0],
        generators=(generator.settings(),),
        network=network,
    )


def generate(
    scenario: Scenario,
    generator: Generator | Sequence[Generator],
    *,
    threads: int | None = None,
    max_routes_per_pair: int = MAX_ROUTES_PER_PAIR,
    max_routes: int = MAX_ROUTES,
) -> ChoiceSet:
    """Find the routes of every pair of a scenario.

    Parameters
    ----------
    scenario
        The network and the pairs.
    generator
        Such as ``REVC(0.2, 1.5)`` or ``CVP(k=10)``. A list of generators pools their routes.
    threads
        By default, one for each core. The result does not depend on it.
    max_routes_per_pair, max_routes
        A search that finds more routes is stopped, before it can exhaust memory.
    """
    require("scenario", scenario, Scenario, "Scenario(network, ...)")
    generators = list(generator) if isinstance(generator, list | tuple) else [generator]
    if not generators or not all(isinstance(each, Generator) for each in generators):
        raise InputError(
            f"generator is {generator!r}. Pass one such as REVC(0.2, 1.5), or a list of them."
        )
    if len(scenario.keys) == 0:
        raise InputError(
            "The scenario has no pairs. Give it origins and destinations, pairs or a survey."
        )
    limits = (
        whole_number("max_routes_per_pair", max_routes_per_pair),
        whole_number("max_routes", max_routes),
    )
    with working(threads) as workers:
        sets = [
            search_keys(scenario.network, scenario.keys, each, workers, *limits)
            for each in generators
            if isinstance(each, Generator)
        ]
    return sets[0] if isinstance(generator, Generator) else pool(sets)
