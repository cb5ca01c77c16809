"""Checks on the arguments that users pass."""

import math
from collections.abc import Collection
from numbers import Real

import numpy as np

from ..errors import InputError, join_names


def check_type(name: str, value: object, kind: type, maker: str) -> None:
    """Refuse an argument that is not what the function ``maker`` returns."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}. Pass what {maker} returns.")


def check_option(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Set it to one of {join_names(map(repr, choices))}.")
    return value


def _as_float(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def check_float(
    name: str,
    value: object,
    *,
    least: float = -math.inf,
    most: float = math.inf,
    above: float = -math.inf,
) -> float:
    """Return a finite number within the bounds, or refuse it by name."""
    given = _as_float(value)
    if math.isfinite(given) and least <= given <= most and given > above:
        return given
    bounds = [("above", above), ("at least", least), ("at most", most)]
    wanted = " and ".join(f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
    raise InputError(f"{name} is {value!r}. Set it to a finite number {wanted}".rstrip() + ".")


def check_int(name: str, value: object, *, least: int = 1) -> int:
    """Return a whole number of ``least`` or more, or refuse it by name."""
    if (given := _as_float(value)).is_integer() and given >= least:
        return int(given)
    raise InputError(f"{name} is {value!r}. Set it to a whole number of at least {least}.")


def check_bool(name: str, value: object) -> bool:
    """Return true or false, or refuse anything else by name."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise InputError(f"{name} is {value!r}. Set it to true or false.")
