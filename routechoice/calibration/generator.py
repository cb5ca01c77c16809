"""The generator that a calibration returns."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..choicesets.choiceset import Settings
from ..choicesets.generator import Batch, Generator, Request
from ..models.logit import Logit
from ..models.preference import preference_among
from ..search.pairing import STAGE
from ..search.workers import Workers
from .candidates import Pool, fitted_search, gather
from .costs import plain

_PAIRS_AT_ONCE = 2048


def _describe(model: Logit | None) -> object:
    learned = model and preference_among(model.terms)
    return model and [model.fixed, learned and learned.table.to_csv()]


@dataclass(frozen=True, repr=False, eq=False)
class Calibrated(Generator):
    """Pools other generators' routes, and keeps the ``k`` that a model expects to cover most."""

    k: int
    overlap: float
    sources: tuple[Generator, ...]
    ranking: Logit
    searching: Logit | None = None
    """The model on whose cost more routes are searched for."""

    def __repr__(self) -> str:
        again = "" if self.searching is None else " and a search on the fitted cost"
        return f"<Calibrated: the best {self.k} of {', '.join(map(repr, self.sources))}{again}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibrated) and self.settings() == other.settings()

    def __hash__(self) -> int:
        return hash((self.k, self.sources))

    def settings(self) -> Settings:
        sources = [each.settings() for each in self.sources]
        whole = json.dumps([sources, _describe(self.ranking), _describe(self.searching)])
        return {
            "name": type(self).__name__,
            "k": self.k,
            "overlap": self.overlap,
            "pool": " + ".join(each["name"] for each in sources),
            "searches_again": self.searching is not None,
            "digest": hashlib.sha256(whole.encode()).hexdigest()[:16],
        }

    def search(self, request: Request) -> Iterator[Batch]:
        network, searched = request.network, plain(request.network)
        searches = [(searched, each) for each in self.sources]
        if self.searching is not None:
            searches.append(fitted_search(network, self.searching, self.k))
        keys = request.origins.astype(np.int64) * len(network.nodes) + request.destinations
        order = np.argsort(keys)
        for start in range(0, len(keys), _PAIRS_AT_ONCE):
            rows = order[start : start + _PAIRS_AT_ONCE]
            with Workers(request.workers.threads) as quiet:  # its stages would hide the progress
                pool = Pool(gather(network, keys[rows], searches, quiet), self.overlap)
            routes = pool.best(self.ranking, self.k)
            request.workers.report(STAGE, start + len(rows), len(keys))
            pair = rows[np.searchsorted(keys[rows], routes.keys)][routes.pair_of_route]
            request.watch(pair)
            yield Batch(pair, routes.columns, routes.forest)
