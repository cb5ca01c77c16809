"""Combines choice sets: those of several generators, or those of different pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..search.arrays import I64
from ..search.routes.forest import join_forests, select
from ..search.routes.turn_sums import route_hashes
from .choiceset import ChoiceSet, Settings


def generator_names(generators: Sequence[Settings]) -> list[str]:
    """Name each generator, and number those of a kind that occurs twice."""
    names = [settings["name"] for settings in generators]
    return [
        f"{name} {names[:place].count(name) + 1}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def _merge(sets: Sequence[ChoiceSet]) -> tuple[ChoiceSet, I64]:
    """Return each route once, and where each route of the sets went."""
    forest = join_forests([each.forest for each in sets])
    od_key = np.concatenate([each.od_key_of_route for each in sets])
    columns = pd.concat([each.columns for each in sets], ignore_index=True)
    route = columns.groupby([od_key, route_hashes(forest)], sort=False).ngroup().to_numpy()
    merged = columns.groupby(route).first()
    example = np.unique(route, return_index=True)[1]
    order = np.lexsort((merged["cost"].to_numpy(), od_key[example]))
    whole = sets[0].with_routes(od_key[example], merged, select(forest, example), order)
    unrouted = np.setdiff1d(whole.unrouted_keys, whole.od_keys)
    generators = tuple(settings for each in sets for settings in each.generators)
    return replace(whole, unrouted_keys=unrouted, generators=generators), np.argsort(order)[route]


def union(sets: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return each route of sets on one network once."""
    return _merge(sets)[0]


def pool(sets: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return each route of sets of one generator each once, with ``found_by`` naming them."""
    whole, route = _merge(sets)
    is_found_by = np.zeros((len(whole), len(sets)), np.bool_)
    is_found_by[route, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = True
    combination = pd.DataFrame(is_found_by).groupby(list(range(len(sets)))).ngroup().to_numpy()
    combinations = is_found_by[np.unique(combination, return_index=True)[1]]
    names = np.array(generator_names(whole.generators))
    found_by = pd.Index(["+".join(names[members]) for members in combinations], dtype="str")[
        combination
    ]
    return replace(whole, columns=whole.columns.assign(found_by=found_by))


def join_sets(parts: Sequence[ChoiceSet]) -> ChoiceSet:
    """Return one set from one or more on the same directions, no two of which share a pair."""
    od_key = np.concatenate([part.od_key_of_route for part in parts])
    columns = pd.concat([part.columns for part in parts])
    forest = join_forests([part.forest for part in parts])
    whole = parts[0].with_routes(od_key, columns, forest, np.argsort(od_key, kind="stable"))
    unrouted = np.concatenate([part.unrouted_keys for part in parts])
    return replace(whole, unrouted_keys=np.sort(unrouted))
