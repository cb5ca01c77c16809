"""Combines choice sets: those of several generators, or those of different pairs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..search.arrays import I64, offsets, ranges
from ..search.forest import join_forests, select
from ..search.walking import fingerprints
from .bounds import Settings
from .choiceset import ChoiceSet


def generator_names(generators: Sequence[Settings]) -> list[str]:
    """Name each generator, and number those of a kind that occurs twice."""
    names, seen = [settings["name"] for settings in generators], Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} {seen[name]}" if names.count(name) > 1 else name)
    return numbered


def _merge(sets: Sequence[ChoiceSet]) -> tuple[ChoiceSet, I64]:
    """Return each route once, and where each route of the sets went."""
    forest = join_forests([each.forest for each in sets])
    key = np.concatenate([each.od_keys[each.pair_of_route] for each in sets])
    columns = pd.concat([each.columns for each in sets], ignore_index=True)
    route = columns.groupby([key, fingerprints(forest)], sort=False).ngroup().to_numpy()
    merged, example = columns.groupby(route).first(), np.unique(route, return_index=True)[1]
    order = np.lexsort((merged["cost"].to_numpy(), key[example]))
    keys, sizes = np.unique(key[example], return_counts=True)
    whole = replace(
        sets[0],
        od_keys=keys,
        route_offsets=offsets(sizes),
        columns=merged.iloc[order].reset_index(drop=True),
        forest=select(forest, example[order]),
        unrouted_keys=np.setdiff1d(sets[0].unrouted_keys, keys),
        generators=tuple(settings for each in sets for settings in each.generators),
    )
    return whole, np.argsort(order)[route]


def union(sets: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return each route of sets on one network once."""
    return _merge(sets)[0]


def pool(sets: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return each route of sets of one generator each once, with ``found_by`` naming them."""
    whole, route = _merge(sets)
    finders = np.zeros((len(whole), len(sets)), np.bool_)
    finders[route, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = True
    teams, team = np.unique(finders, axis=0, return_inverse=True)
    names = np.array(generator_names(whole.generators))
    found_by = pd.Index(["+".join(names[members]) for members in teams], dtype="str")[team]
    return replace(whole, columns=whole.columns.assign(found_by=found_by))


def join_sets(parts: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return one set from one or more on the same directions, no two of which share a pair."""
    keys = np.concatenate([part.od_keys for part in parts])
    sizes = np.concatenate([np.diff(part.route_offsets) for part in parts])
    by_key = np.argsort(keys, kind="stable")
    order = ranges(offsets(sizes)[by_key], sizes[by_key])
    return replace(
        parts[0],
        od_keys=keys[by_key],
        route_offsets=offsets(sizes[by_key]),
        columns=pd.concat([part.columns for part in parts]).iloc[order].reset_index(drop=True),
        forest=select(join_forests([part.forest for part in parts]), order),
        unrouted_keys=np.sort(np.concatenate([part.unrouted_keys for part in parts])),
    )
