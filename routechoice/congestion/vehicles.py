"""Vehicle classes: each segment's size, cost and allowed links."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..errors import InputError, did_you_mean, join_names, pluralise
from ..network.costs import Cost, cost_terms, link_costs
from ..network.link_sets import is_connector
from ..network.network import Network
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import I64, Flags, groups
from ..utils.validation import check_float


@dataclass(frozen=True)
class Vehicle:
    """How the vehicles of one segment of the demand use the network.

    Parameters
    ----------
    pcu
        The passenger-car units of capacity that one of them takes.
    cost
        A link column, or the weights of several, such as ``{"time": 1, "toll": 0.5}``. By default,
        the network's. Keep to that cost's units: turn penalties are added as they are, and costs
        and benefits are summed over the classes.
    allowed
        A link column of flags, true where they may drive. It may be empty on a zone's connector,
        which is then open.

    Examples
    --------
    >>> lorry = rc.Vehicle(pcu=2.5, cost={"time": 1, "toll": 0.4}, allowed="lorries")
    >>> vehicles = {"car": rc.Vehicle(), "lorry": lorry}
    """

    pcu: float = 1
    cost: Cost | None = None
    allowed: str | None = None

    def __post_init__(self) -> None:
        check_float("pcu", self.pcu, above=0)
        if self.cost is not None:
            cost_terms(self.cost)
        if not isinstance(self.allowed, str | None):
            raise InputError(f"allowed is {self.allowed!r}. Name a link column of flags.")


Vehicles = Mapping[str, Vehicle]


@dataclass(frozen=True, eq=False)
class VehicleClass:
    """One segment's trips, and the network as they see it."""

    segment: str | None
    scenario: Scenario
    """Its network has this class's cost, and everybody's directions."""
    od_matrix: ODMatrix
    pcu: float
    is_closed: Flags

    @property
    def network(self) -> Network:
        return self.scenario.network

    @property
    def name(self) -> str:
        return "the trips" if self.segment is None else f"the segment {self.segment!r}"


def with_cost(network: Network, weights: Mapping[str, float]) -> Network:
    """Return the network with another cost."""
    if weights == network.cost_terms:
        return network
    cost = link_costs(network.table, weights)[network.row]
    return replace(network, cost_terms=dict(weights), cost=cost)


def _closed_to(vehicle: Vehicle, network: Network) -> Flags:
    if vehicle.allowed is None:
        return np.zeros(len(network.directions), np.bool_)
    table = network.table.labelled_by("link_id")
    is_road = np.bincount(network.row, ~is_connector(network), len(table)) > 0
    table.rows(is_road).flags(vehicle.allowed)  # refuses a road's empty cell
    return ~table.flags(vehicle.allowed, default=True)[network.row]


def _check_names(vehicles: Vehicles, segments: tuple[str, ...]) -> dict[str | None, Vehicle]:
    if not isinstance(vehicles, Mapping) or not all(
        isinstance(each, Vehicle) for each in vehicles.values()
    ):
        raise InputError(f"vehicles is {vehicles!r}. Map each segment to a Vehicle.")
    if vehicles and not segments:
        raise InputError("vehicles is given, but the demand has no segment column. Add one.")
    named: dict[str | None, Vehicle] = {str(name): each for name, each in vehicles.items()}
    if unknown := [name for name in named if name not in segments]:
        raise InputError(
            f"vehicles names {unknown[0]!r}, which is no segment of the demand "
            f"({join_names(segments, 20)}).{did_you_mean(unknown[0], segments)} Correct it."
        )
    if named and (missing := [name for name in segments if name not in named]):
        raise InputError(
            f"vehicles lacks the segment {missing[0]!r}. Add it: Vehicle() is a car on the "
            "network's own cost."
        )
    return named


def vehicle_classes(
    scenario: Scenario, od_matrix: ODMatrix, vehicles: Vehicles | None
) -> list[VehicleClass]:
    """Return a class for each segment or, without segments, one for everybody."""
    named = _check_names({} if vehicles is None else vehicles, od_matrix.segments)
    classes = []
    for segment, trips in od_matrix.by_segment():
        vehicle = named.get(segment, Vehicle())
        own = scenario
        if vehicle.cost is not None:
            own = scenario.on(with_cost(scenario.network, cost_terms(vehicle.cost)))
        is_closed = _closed_to(vehicle, scenario.network)
        classes.append(VehicleClass(segment, own, trips, float(vehicle.pcu), is_closed))
    return classes


def closed_arcs(network: Network, is_closed: Flags) -> Flags:
    return np.append(is_closed, False)[network.mapping.direction]


def _are_joined(network: Network, is_closed: Flags, od_keys: I64) -> Flags:
    graph = network.mapping.graph
    is_open = ~closed_arcs(network, is_closed)
    ends = graph.tail[is_open], graph.head[is_open]
    arcs = csr_array((np.ones(len(ends[0])), ends), shape=(graph.node_count,) * 2)
    sources, targets = network.mapping.pairs(*network.od_nodes(od_keys))
    is_joined = np.zeros(len(od_keys), np.bool_)
    for pairs in groups(sources):
        reached = breadth_first_order(arcs, int(sources[pairs[0]]), return_predecessors=False)
        is_joined[pairs] = np.isin(targets[pairs], reached)
    return is_joined


def check_has_ways(travellers: VehicleClass) -> None:
    """Refuse a class whose bans keep it from where others can go."""
    if not travellers.is_closed.any():
        return
    network = travellers.network
    keys = travellers.scenario.od_keys
    keys = keys[(travellers.od_matrix.of(keys) > 0) & np.not_equal(*network.od_nodes(keys))]
    keys = keys[~_are_joined(network, travellers.is_closed, keys)]
    keys = keys[_are_joined(network, np.zeros_like(travellers.is_closed), keys)]
    if len(keys):
        raise InputError(
            f"The links that are allowed to {travellers.name} give it no way for "
            f"{pluralise(len(keys), 'pair')}: {network.directions.name_pairs(keys)}. Allow it more "
            "links, or remove those trips."
        )
