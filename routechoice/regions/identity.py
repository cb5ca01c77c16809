"""What a run's routes depend on, in a form that a folder can keep and compare."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..network.directions import Directions
from ..network.weights import hash_ids
from ..search.arrays import I64
from .job import Job


def _digest(arrays: Iterable[NDArray[Any]]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def directions_digest(directions: Directions) -> str:
    ids = hash_ids(directions.link_ids), hash_ids(directions.node_ids)
    return _digest([*ids, directions.link, directions.tail, directions.head])


def _words(setting: object) -> Iterator[str]:
    if isinstance(setting, str):
        yield setting
    elif isinstance(setting, list | dict):
        for part in setting:
            yield from _words(part)


def describe(job: Job, keys: I64) -> dict[str, Any]:
    """Return a run's generators, and digests of its network and pairs."""
    network = job.network
    generators = json.loads(json.dumps([each.settings() for each in job.generators]))
    turns = () if network.turns is None else network.turns[:4]
    # A generator may search on link columns other than the cost, which its settings then name.
    named = [
        pd.util.hash_pandas_object(network.table.column(word), index=False).to_numpy()[network.row]
        for word in _words([list(settings.values()) for settings in generators])
        if word in network.table.frame.columns or network.table.has(word)
    ]
    return {
        "generators": generators,
        "pooled": job.is_pooled,
        "links": directions_digest(network.directions),
        "costs": _digest([network.cost, network.identity, network.is_zone, *turns, *named]),
        "pairs": _digest([keys]),
    }
