"""Volume-delay functions, which rewrite one link column from the flow."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..network.link_sets import is_connector
from ..network.network import Network
from ..search.arrays import F64, Flags
from ..search.wardrop.delay_curves import AKCELIK_CURVE, BPR_CURVE, CONICAL_CURVE, Curves
from ..utils.validation import check_float
from .class_tables import ClassTable, split_table, values_by_class


class LinkDelays(NamedTuple):
    """A delay function on one network."""

    column: str
    curves: Curves

    def saturation(self, pcu: F64) -> F64:
        """Return flow over capacity, and NaN where there is no capacity."""
        capacity = self.curves.capacity
        return np.where(np.isfinite(capacity), pcu / capacity, np.nan)


def _refuse(network: Network, is_bad: Flags, problem: str) -> None:
    is_bad_row = np.bincount(network.row, is_bad, len(network.table)) > 0
    network.table.labelled_by("link_id").raise_for_rows(is_bad_row, problem)


@dataclass(frozen=True)
class Delay(ABC):
    """A frozen value that says how a link's time grows. Each parameter is a number or a column."""

    column: str
    _: KW_ONLY
    capacity: float | str | ClassTable

    kind: ClassVar[int]
    must_exceed: ClassVar[dict[str, float]] = {}
    """Any other parameter may be as low as 0."""

    def __post_init__(self) -> None:
        if not isinstance(self.column, str):
            raise InputError(f"column is {self.column!r}. Name the column of free-flow times.")
        bounds = {"capacity": 0, **self.must_exceed}
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            bound = {"above" if name in bounds else "least": bounds.get(name, 0)}
            if name == "capacity" and isinstance(value, Mapping):
                for each, number in split_table(name, value)[1].items():
                    check_float(f"The {name} of {each!r}", number, **bound)
            elif not isinstance(value, str):
                check_float(name, value, **bound)

    def _given(self, network: Network, name: str) -> F64:
        """Return a parameter for each direction, with NaN for an empty cell."""
        value = getattr(self, name)
        if isinstance(value, Mapping):
            return values_by_class(network, name, value)
        if not isinstance(value, str):
            return np.full(len(network.directions), float(value))
        table = network.table.labelled_by("link_id")
        remedy = f"Add it, or set the delay's {name} to a number."
        if name == "capacity" and table.has("road_class"):
            remedy = (
                "Add it, or give capacities by class: capacity={'road_class': {'primary': 1800, "
                "'other': 600}}, or in a scenario file "
                "capacity.road_class = { primary = 1800, other = 600 }."
            )
        table.column(value, remedy=remedy)
        return table.numbers(value, default=np.nan, least=0)[network.row]

    def _parameter(self, network: Network, name: str, is_needed: Flags) -> F64:
        """Return a parameter, with a harmless value wherever it is not needed."""
        values = self._given(network, name)
        bound = self.must_exceed.get(name)
        is_sound = values >= 0 if bound is None else values > bound
        problem = "empty" if bound is None else f"empty or not above {bound:g}"
        message = f"{getattr(self, name)} is {problem}, but the delay needs it. Correct it."
        _refuse(network, is_needed & ~is_sound, message)
        return np.where(is_sound, values, 0.0 if bound is None else bound + 1)

    @abstractmethod
    def _shape(self, network: Network, free_time: F64, is_road: Flags) -> tuple[F64, F64, Flags]:
        """Return the curves' two parameters, and the directions whose time depends on flow."""

    def on(self, network: Network) -> LinkDelays:
        """Read and check the parameters. A connector with no capacity is never congested."""
        free_time = network.values(self.column, least=0)
        capacity = self._given(network, "capacity")
        if not isinstance(self.capacity, str | Mapping):  # it is meant for roads
            is_labelled = (network.table.text("road_class") == "connector").to_numpy()
            capacity[is_labelled[network.row] & is_connector(network)] = np.nan
        has_capacity = capacity > 0
        alpha, beta, is_sensitive = self._shape(
            network, free_time, has_capacity | ~is_connector(network)
        )
        _refuse(
            network,
            is_sensitive & ~has_capacity,
            f"{self.capacity} is empty or 0, but the link's {self.column} depends on it. Give it "
            "a capacity above 0, or close the link.",
        )
        capacity = np.where(has_capacity, capacity, np.inf)
        curves = Curves(self.kind, free_time, capacity, alpha, beta)
        return LinkDelays(str(network.table.find(self.column)), curves)


@dataclass(frozen=True, kw_only=True)
class BPR(Delay):
    """The Bureau of Public Roads' delay: ``time = free × (1 + alpha × saturation ** beta)``.

    Saturation is the flow, in passenger-car units, over the capacity.

    Parameters
    ----------
    column
        The link column of free-flow times. The network's cost and the model's terms follow it.
    capacity
        Of each direction, in passenger-car units over the period that the demand covers. It may
        be empty on a zone's connector, and where the time cannot change. Give a number, a link
        column, or a number for each class of link, with ``"other"`` for the rest. A link's own
        value in a column ``capacity`` comes before its class's.
    alpha, beta
        Each is a number or a link column.

    Examples
    --------
    >>> delay = rc.BPR("time", capacity="capacity")
    >>> by_class = rc.BPR("time", capacity={"road_class": {"primary": 1800, "other": 600}})
    >>> tntp = rc.BPR("time", capacity="capacity", alpha="b", beta="power")
    """

    alpha: float | str = 0.15
    beta: float | str = 4

    kind = BPR_CURVE

    def _shape(self, network: Network, free_time: F64, is_road: Flags) -> tuple[F64, F64, Flags]:
        is_timed = is_road & (free_time > 0)
        alpha = self._parameter(network, "alpha", is_timed) * is_timed
        beta = self._parameter(network, "beta", alpha > 0)
        return alpha, beta, (alpha > 0) & (beta > 0)


@dataclass(frozen=True, kw_only=True)
class Conical(Delay):
    """Spiess's conical delay (1990), which doubles the time at capacity and then grows linearly.

    ``time = free × (2 + sqrt(s² + b²) − s − b)``, where ``s = alpha × (1 − saturation)`` and
    ``b = (2 alpha − 1) / (2 alpha − 2)``.

    Parameters
    ----------
    column, capacity
        As for ``BPR``.
    alpha
        The slope at capacity, above 1: a number or a link column.

    Examples
    --------
    >>> delay = rc.Conical("time", capacity="capacity", alpha=6)
    """

    alpha: float | str = 4

    kind = CONICAL_CURVE
    must_exceed: ClassVar[dict[str, float]] = {"alpha": 1}

    def _shape(self, network: Network, free_time: F64, is_road: Flags) -> tuple[F64, F64, Flags]:
        is_timed = is_road & (free_time > 0)
        alpha = self._parameter(network, "alpha", is_timed)
        return alpha, (2 * alpha - 1) / (2 * alpha - 2), is_timed


@dataclass(frozen=True, kw_only=True)
class Akcelik(Delay):
    """Akçelik's delay (1991), which adds the wait in a queue at the link's end.

    ``time = free + period / 4 × (z + sqrt(z² + 8 j × saturation / capacity))``, where
    ``z = saturation − 1``.

    Parameters
    ----------
    column, capacity
        As for ``BPR``.
    j
        The delay parameter of the whole link, above 0. For each kilometre, Akçelik suggests 0.1 on
        a motorway and up to 1.6 on a town street. A number or a link column.
    period
        How long the demand lasts, in the units of ``column``. The default is an hour in minutes.

    Examples
    --------
    >>> in_seconds = rc.Akcelik("time", capacity="capacity", j=0.4, period=3600)
    """

    j: float | str = 0.1
    period: float | str = 60

    kind = AKCELIK_CURVE
    must_exceed: ClassVar[dict[str, float]] = {"j": 0, "period": 0}

    def _shape(self, network: Network, free_time: F64, is_road: Flags) -> tuple[F64, F64, Flags]:
        j = self._parameter(network, "j", is_road)
        return j, self._parameter(network, "period", is_road), is_road


def check_delay(delay: object) -> Delay:
    if not isinstance(delay, Delay):
        raise InputError(f"delay is {delay!r}. Pass one such as BPR('time', capacity='capacity').")
    return delay
