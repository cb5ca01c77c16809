"""A delay's parameter by class of link, for networks that have no column of it."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from ..errors import InputError, join_names, warn
from ..network.link_sets import is_connector
from ..network.network import Network
from ..search.arrays import F64

ClassTable = Mapping[str, Mapping[str, float]]
"""One link column, with a number for each of its values."""
OTHER = "other"
_MISSPELT = 0.8  # secondary and secondary_link are less alike


def split_table(name: str, table: ClassTable) -> tuple[str, dict[str, float]]:
    """Return the column of classes, and each class's number."""
    if len(table) != 1 or not all(isinstance(by, Mapping) and by for by in table.values()):
        raise InputError(
            f"{name} is {table!r}. Map one link column to a number for each class, such as "
            "{'road_class': {'primary': 1800, 'other': 600}}."
        )
    [(column, numbers)] = table.items()
    return column, {str(each): number for each, number in numbers.items()}


def values_by_class(network: Network, name: str, table: ClassTable) -> F64:
    """Return a parameter for each direction. A link's own, in the column ``name``, comes first.

    A connector gets one only if its class is listed.
    """
    column, numbers = split_table(name, table)
    links = network.table.labelled_by("link_id")
    links.column(column, remedy=f"Name the column of classes in the delay's {name}.")
    classes = links.text(column).fillna("").iloc[network.row]
    values = np.array(classes.map(numbers), np.float64)
    present = set(classes)
    for absent in sorted(numbers.keys() - {OTHER, *present}):
        if alike := get_close_matches(absent, present - numbers.keys(), 1, _MISSPELT):
            warn(f"{name} is given for {absent!r}, but no {column} is that. Is it {alike[0]!r}?")
    is_road = ~is_connector(network)
    values[np.isnan(values) & is_road] = numbers.get(OTHER, np.nan)
    if links.has(name):
        own = links.numbers(name, default=np.nan, least=0)[network.row]
        if (own[is_road] > 0).all():
            raise InputError(
                f"Every road of {links.name} has its own {name}, so that by {column} would not be "
                f"used. Set {name} to {name!r}, or remove the column."
            )
        values = np.where(own > 0, own, values)
    if (is_lacking := np.isnan(values) & is_road).any():
        lacking = [repr(each) for each in sorted(set(classes[is_lacking]))]
        raise InputError(
            f"{links.name}: there is no {name} for the {column} {join_names(lacking, 20)}. List "
            f"them, give {OTHER!r} for all the rest, or give those links a {name} of their own."
        )
    return values
