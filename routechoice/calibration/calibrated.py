"""The generator that a calibration returns, and loading any saved generator."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..choicesets.choiceset import Settings
from ..generation.generator import FORMAT, Batch, Generator, Request
from ..generation.pair_by_pair import BFSLE, KShortest, LinkPenalty, Parametric
from ..generation.via_paths import CVP, REVC
from ..models.fit_files import StoredModel
from ..models.fit_result import describe_model
from ..models.logit import Logit
from ..models.terms import preference_among
from ..search.many_to_many import STAGE
from ..search.workers import Workers
from ..tables.versioned_json import load_json
from ..utils.validation import check_float, check_int
from .fitted_costs import without_idle_turns
from .route_pool import Pool, fitted_search, gather

_PAIRS_AT_ONCE = 2048
_PLAIN = {kind.__name__: kind for kind in (REVC, CVP, BFSLE, LinkPenalty, KShortest, Parametric)}


def _model_identity(model: Logit | None) -> object:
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
        whole = json.dumps([sources, *map(_model_identity, (self.ranking, self.searching))])
        return {
            "name": type(self).__name__,
            "k": self.k,
            "overlap": self.overlap,
            "pool": " + ".join(each["name"] for each in sources),
            "searches_again": self.searching is not None,
            "digest": hashlib.sha256(whole.encode()).hexdigest()[:16],
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": type(self).__name__,
            "k": self.k,
            "overlap": self.overlap,
            "sources": [source.to_dict() for source in self.sources],
            "ranking": describe_model(self.ranking),
            "searching": self.searching and describe_model(self.searching),
        }

    def search(self, request: Request) -> Iterator[Batch]:
        network = request.network
        searched = without_idle_turns(network)
        searches = [(searched, each) for each in self.sources]
        if self.searching is not None:
            searches.append(fitted_search(network, self.searching, self.k))
        keys = network.od_key(request.origins, request.destinations)
        order = np.argsort(keys)
        for start in range(0, len(keys), _PAIRS_AT_ONCE):
            rows = order[start : start + _PAIRS_AT_ONCE]
            with Workers(request.workers.threads) as quiet:  # its stages would hide the progress
                pool = Pool(gather(network, keys[rows], searches, quiet), self.overlap)
            routes = pool.best(self.ranking, self.k)
            request.workers.report(STAGE, start + len(rows), len(keys))
            pair = rows[np.searchsorted(keys[rows], routes.od_keys)][routes.pair_of_route]
            request.watch(pair)
            yield Batch(pair, routes.columns, routes.forest)


def _fixed_model(content: object) -> Logit:
    model = StoredModel.model_validate(content).model()
    if model.free:
        raise ValueError(f"{model.free[0]} has no coefficient")
    return model


def _rebuild(content: dict[str, Any]) -> Generator:
    if content["name"] != Calibrated.__name__:
        settings = {key: value for key, value in content.items() if key not in ("format", "name")}
        return _PLAIN[content["name"]](**settings)
    if not content["sources"]:
        raise ValueError("sources is empty")
    return Calibrated(
        check_int("k", content["k"]),
        check_float("overlap", content["overlap"], above=0, most=1),
        tuple(_rebuild(dict(source)) for source in content["sources"]),
        _fixed_model(content["ranking"]),
        None if content["searching"] is None else _fixed_model(content["searching"]),
    )


def load_generator(path: str | os.PathLike[str]) -> Generator:
    """Read a generator that its ``save`` or ``routechoice calibrate`` wrote.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Generator
        Equal to the one that was saved.
    """
    return load_json(path, "generator", FORMAT, _rebuild)
