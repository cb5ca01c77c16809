"""All that is needed to find the routes of any block of pairs, here or on another machine."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.cvp import CVP
from ..choicesets.generator import Generator
from ..choicesets.pooling import pool
from ..choicesets.revc import REVC
from ..choicesets.searching import search_keys, too_many_routes
from ..network.network import Network
from ..search.arrays import I64
from ..search.pairing import STAGE
from ..search.workers import Workers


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
            self.network.mapped.preparer.whole(workers)

    def rehearse(self, keys: I64, workers: Workers) -> None:
        """Search one pair, so that what a generator has to say is heard here, not on a worker."""
        self.prepare(workers)
        origins, destinations = np.divmod(keys, len(self.network.nodes))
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
            sets.append(search_keys(self.network, keys, each, workers, self.per_pair, self.in_all))
        routes = pool(sets) if self.is_pooled else sets[0]
        if len(routes) > self.in_all:
            raise too_many_routes(self.in_all)
        return routes
