"""The demand, and its trips by pair on a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import join_names, pluralise
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.table import Table
from ..utils.ids import index_of

_NO_ZONES = (
    "If the table names zones, give them to the network, which has none: add "
    'zones = "FILE" to [network] or read_network.'
)


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """Trips between places, as ``read_demand`` returns them."""

    table: Table
    shaped_by: pd.DataFrame | None = None
    """The ``link_id`` and ``from_node`` of each direction whose count went into an estimate."""

    def __repr__(self) -> str:
        return f"<Demand: {pluralise(self.table.frame['trips'].sum(), 'trip')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return the rows that hold any trips.

        Returns
        -------
        pandas.DataFrame
            ``origin``, ``destination``, ``trips`` and any ``segment``.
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
    parts: dict[str, "ODMatrix"] = field(default_factory=dict)
    """The matrix of each segment, on the same pairs. They add up to this one."""
    shaped_by: pd.DataFrame | None = None
    """As for a ``Demand``."""

    @classmethod
    def sum_of(cls, parts: Mapping[str, "ODMatrix"]) -> "ODMatrix":
        """Join the matrices of segments, which have the same pairs."""
        trips = np.array([part.trips for part in parts.values()])
        total = np.where(np.isnan(trips).all(axis=0), np.nan, np.nansum(trips, axis=0))
        first = next(iter(parts.values()))
        return replace(first, trips=total, log_gradient=None, parts=dict(sorted(parts.items())))

    @property
    def segments(self) -> tuple[str, ...]:
        return tuple(self.parts)

    def of_segment(self, segment: str | None) -> "ODMatrix":
        """Return one segment's trips, which may be none. ``None`` stands for everybody."""
        if segment is None:
            return self
        return self.parts.get(segment) or ODMatrix(self.od_keys, np.zeros(len(self.od_keys)))

    def by_segment(self) -> list[tuple[str | None, "ODMatrix"]]:
        """Return each segment with its matrix or, without segments, ``None`` with the whole."""
        return list(self.parts.items()) or [(None, self)]

    def of(self, keys: I64, unknown: float = 0.0) -> F64:
        """Return some pairs' trips: 0 if not listed, ``unknown`` if the survey cannot tell."""
        found = index_of(keys, self.od_keys)
        return np.where(found == NONE, 0.0, np.nan_to_num(self.trips[found], nan=unknown))

    def reindex(self, old: DirectedLinks, new: DirectedLinks) -> "ODMatrix":
        keys = old.keys_in(self.od_keys, new)
        order = np.argsort(keys)
        gradient = None if self.log_gradient is None else self.log_gradient[order]
        parts = {segment: part.reindex(old, new) for segment, part in self.parts.items()}
        return replace(
            self, od_keys=keys[order], trips=self.trips[order], log_gradient=gradient, parts=parts
        )


def od_keys_of_rows(table: Table, network: Network) -> I64:
    """Return a key for each row's ``origin`` and ``destination``. Keys sort as the ids do."""
    where = f"a node of {network.table.name}"
    hint = "" if len(network.zones) else _NO_ZONES
    origin = table.lookup("origin", network.nodes, where, hint=hint)
    return network.od_key(origin, table.lookup("destination", network.nodes, where, hint=hint))


def segment_names(table: Table) -> pd.Series:
    """Return each row's segment. It is always text, so that 1 and "1" are the same."""
    return table.ids("segment").astype("str")


def segment_of_rows(table: Table, segments: tuple[str, ...]) -> I64:
    """Return the position of each row's ``segment``, or ``NONE`` where it has none."""
    if not table.has("segment") or table.is_blank("segment").all():
        return np.full(len(table), NONE)
    known = pd.Index(segments, dtype="str")
    where = f"a segment of the survey or the demand ({join_names(known) or 'they have none'})"
    return table.lookup("segment", known, where, optional=True)


def to_od_matrix(demand: Demand, network: Network) -> ODMatrix:
    """Check a demand's ids against the network, and add up each pair's rows."""
    od_keys, pair = np.unique(od_keys_of_rows(demand.table, network), return_inverse=True)
    trips = demand.table.frame["trips"].to_numpy(np.float64)

    def add_up(rows: Flags | slice) -> ODMatrix:
        total = np.bincount(pair[rows], trips[rows], len(od_keys)).astype(np.float64)
        return ODMatrix(od_keys, total, shaped_by=demand.shaped_by)

    if not demand.table.has("segment") or len(trips) == 0:
        return add_up(slice(None))
    segment, names = pd.factorize(segment_names(demand.table))
    return ODMatrix.sum_of({name: add_up(segment == at) for at, name in enumerate(names)})
