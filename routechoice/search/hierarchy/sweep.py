"""All distances from a node, in one sweep down the hierarchy.

The method is PHAST (Delling, Goldberg, Nowatzyk and Werneck, 2011).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, ranges
from ..graph import Adjacency
from ..jit import inlined


class Sweep(NamedTuple):
    """The arcs between upper and lower nodes, by their lower node from the top down."""

    upper: I32
    lower: I32
    weight: I64


def make_sweep(up: Adjacency, rounds: list[I32]) -> Sweep:
    downward = np.concatenate(rounds[::-1])
    sizes = np.diff(up.first)[downward].astype(np.int64)
    slots = ranges(up.first[downward].astype(np.int64), sizes)
    return Sweep(up.neighbour[slots], np.repeat(downward, sizes), up.weight[slots])


@inlined
def sweep_down(sweep: Sweep, distance: I64) -> None:
    """Turn the distances up to a source's hubs into those to every node."""
    for arc in range(len(sweep.weight)):
        upper, lower = np.uint32(sweep.upper[arc]), np.uint32(sweep.lower[arc])
        distance[lower] = min(distance[lower], distance[upper] + sweep.weight[arc])
