"""Joins choice sets that hold different pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..search.arrays import offsets, ranges
from ..search.forest import join_forests, select
from .choiceset import ChoiceSet


def join_sets(parts: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return one set from one or more on the same directions, no two of which share a pair."""
    keys = np.concatenate([part.keys for part in parts])
    sizes = np.concatenate([np.diff(part.first) for part in parts])
    by_key = np.argsort(keys, kind="stable")
    order = ranges(offsets(sizes)[by_key], sizes[by_key])
    return replace(
        parts[0],
        keys=keys[by_key],
        first=offsets(sizes[by_key]),
        columns=pd.concat([part.columns for part in parts]).iloc[order].reset_index(drop=True),
        forest=select(join_forests([part.forest for part in parts]), order),
        unrouted_keys=np.sort(np.concatenate([part.unrouted_keys for part in parts])),
    )
