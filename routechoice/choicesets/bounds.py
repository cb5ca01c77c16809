"""The bounds that a set of routes was searched with, and stricter ones to filter it by."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..search.arrays import LENIENCE, Flags
from ..utils.validation import check_float

Settings = dict[str, Any]


def within(values: pd.Series, *, least: float = 0.0, most: float = np.inf) -> Flags:
    """Apply inclusive bounds, in such a way that rounding cannot push a value off its bound."""
    return values.between(least * (1 - LENIENCE), most * (1 + LENIENCE)).to_numpy()


def _tighten(generators: list[Settings], name: str, bound: float) -> None:
    """Note a stricter setting, and refuse one that the search did not cover."""
    is_ceiling = name == "beta"
    stricter, looser = (min, max) if is_ceiling else (max, min)
    if not is_ceiling and not all(name in settings for settings in generators):
        owner = "REVC" if name == "alpha" else "CVP"
        raise InputError(f"Only routes that {owner} alone has made can be filtered by {name}.")
    searched = looser(settings.get(name, np.inf) for settings in generators)
    if stricter(searched, bound) != bound:
        raise InputError(
            f"{name} is {bound:g}, but these routes were searched or filtered with {name} = "
            f"{searched:g}, so some would be missing. Generate them again with {name} = {bound:g}."
        )
    for settings in generators:
        settings[name] = stricter(settings.get(name, bound), bound)


def tighten_settings(
    generators: Sequence[Settings],
    alpha: float | None,
    beta: float | None,
    min_plateau_share: float | None,
) -> tuple[Settings, ...]:
    """Check a filter's bounds, and return the settings that its routes will meet."""
    settings = [dict(each) for each in generators]
    if beta is not None:
        _tighten(settings, "beta", check_float("beta", beta, least=1))
    if alpha is not None:
        _tighten(settings, "alpha", check_float("alpha", alpha, above=0, most=1))
    if min_plateau_share is not None:
        share = check_float("min_plateau_share", min_plateau_share, least=0, most=1)
        _tighten(settings, "min_plateau_share", share)
    return tuple(settings)
