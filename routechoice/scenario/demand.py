"""The demand, and its trips by pair on a network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import pluralise
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..search.arrays import F64, I64, NONE
from ..tables.table import Table
from ..utils.ids import index_of


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """Trips between places, as ``read_demand`` returns them."""

    table: Table

    def __repr__(self) -> str:
        return f"<Demand: {pluralise(self.table.frame['trips'].sum(), 'trip')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return the rows that hold any trips.

        Returns
        -------
        pandas.DataFrame
            ``origin``, ``destination`` and ``trips``.
        """
        return self.table.frame.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class ODMatrix:
    """The trips of some pairs."""

    od_keys: I64
    trips: F64
    """NaN where the survey cannot tell."""
    basis: str = "demand"
    """``"demand"``, ``"expanded survey"`` or ``"relative"``."""
    log_gradient: F64 | None = None
    """How the log of an estimate grows with each coefficient, and then with the stray share."""

    def of(self, keys: I64, unknown: float = 0.0) -> F64:
        """Return some pairs' trips: 0 if not listed, ``unknown`` if the survey cannot tell."""
        found = index_of(keys, self.od_keys)
        return np.where(found == NONE, 0.0, np.nan_to_num(self.trips[found], nan=unknown))

    def reindex(self, old: DirectedLinks, new: DirectedLinks) -> "ODMatrix":
        keys = old.keys_in(self.od_keys, new)
        order = np.argsort(keys)
        gradient = None if self.log_gradient is None else self.log_gradient[order]
        return replace(self, od_keys=keys[order], trips=self.trips[order], log_gradient=gradient)


def od_keys_of_rows(table: Table, network: Network) -> I64:
    """Return a key for each row's ``origin`` and ``destination``. Keys sort as the ids do."""
    where = f"a node of {network.table.name}"
    origin = table.lookup("origin", network.nodes, where)
    return network.od_key(origin, table.lookup("destination", network.nodes, where))


def to_od_matrix(demand: Demand, network: Network) -> ODMatrix:
    """Check a demand's ids against the network, and add up each pair's rows."""
    od_keys, pair = np.unique(od_keys_of_rows(demand.table, network), return_inverse=True)
    return ODMatrix(od_keys, np.bincount(pair, demand.table.frame["trips"]).astype(np.float64))
