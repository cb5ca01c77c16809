"""One choice set for before and after, so that only the edit makes the difference.

Sets that are found apart differ by chance, and a closure can then seem a gain. So both sides choose
from the union of their sets, each without the routes that it forbids. Overlap is measured once,
on that union: else removing a poor route would raise the path size of those that it overlapped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..choicesets.blocks import BlockPairs
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..choicesets.stored_routes import StoredRoutes
from ..congestion.model_costs import SharedSearch, search_cost, warn_of_unseen
from ..congestion.moving_routes import avoiding, move_routes, passes
from ..congestion.vehicles import VehicleClass
from ..models.logit import ResolvedModel, per_pair
from ..models.terms import OVERLAP_TERMS, LinkValues, route_costs_at, term_matrix
from ..network.network import Network
from ..scenario.scenario import restrict_pairs
from ..search.arrays import F64, I64, NONE, Flags
from ..search.routes.forest import sum_steps
from .scheme import Scheme

# A change to more directions than both of these is no toll point that one might drive round.
_FEW_LINKS, _FEW_SHARE = 20, 0.02


class Found(NamedTuple):
    """Routes from a search, and the pairs that take them, by their keys in the whole network."""

    routes: ChoiceSet
    od_keys: I64
    at_new_costs: bool = False
    """Whether the search saw how large a change is."""


def _keys_in(od_keys: I64, old: ChoiceSet | Network, new: ChoiceSet | Network) -> I64:
    keys: I64 = old.directions.keys_in(od_keys, new.directions)
    return np.extract(keys != NONE, keys)


class _Users(NamedTuple):
    """The keys of the pairs whose routes meet an edit."""

    any_link: I64
    several_links: I64
    unequally: I64
    """Those whose routes do not all get dearer by one amount, if they do at all."""


@dataclass(frozen=True, eq=False)
class SchemeSearch:
    """Finds the routes that one class gains by a scheme, for the pairs that it touches."""

    scheme: Scheme
    before: VehicleClass
    after: VehicleClass
    model: ResolvedModel
    base: ChoiceSet
    search: SharedSearch
    stream: SharedSearch | None
    """Takes the search of the edited network to a folder, with all pairs."""

    @cached_property
    def weights(self) -> dict[str, float]:
        costs = next(self.base.blocks()).columns["cost"]
        typical = float(costs.median()) if len(costs) else 0.0
        weights, unseen = search_cost(self.model, self.after.network, typical)
        edit = self.scheme.edit
        warn_of_unseen([name for name in unseen if name in edit.values or edit.is_added.any()])
        return weights

    def _cost(self, network: Network) -> F64:
        cost = sum(weight * network.values(name) for name, weight in self.weights.items())
        return np.asarray(cost)

    def _users(self, routes: ChoiceSet, is_edited: Flags, rise: F64) -> _Users:
        whole = self.scheme.whole.network
        place = routes.directions.index_in(whole.directions)
        keys: list[list[I64]] = [[np.empty(0, np.int64)] for _ in _Users._fields]
        for block in filter(len, routes.blocks()):
            first = block.route_offsets[:-1]
            count = passes(block, is_edited[place])
            paid = sum_steps(block.forest, rise[place][block.forest.label])
            most = np.maximum.reduceat(count, first)
            least_paid = np.minimum.reduceat(np.where(count > 0, paid, np.inf), first)
            is_unequal = np.maximum.reduceat(paid, first) > least_paid * (1 + 1e-9)
            for own, is_kept in zip(keys, (most > 0, most > 1, is_unequal), strict=True):
                own.append(_keys_in(block.od_keys[is_kept], block, whole))
        return _Users._make(map(np.concatenate, keys))

    def _find(self, side: VehicleClass, od_keys: I64, avoided: Flags | None = None) -> list[Found]:
        whole = self.scheme.whole.network
        is_closed = side.is_closed
        if avoided is not None:
            is_closed = is_closed | avoided[side.network.directions.index_in(whole.directions)]
        at_new_costs = side is self.after and avoided is None
        if self.stream is not None and at_new_costs:
            routes = self.stream(side.scenario, self.weights, is_closed)
            return [Found(routes, od_keys, len(od_keys) > 0)]
        if len(od_keys) == 0 or is_closed.all():
            return []
        some = restrict_pairs(side.scenario, _keys_in(od_keys, whole, side.network))
        return [Found(self.search(some, self.weights, is_closed), od_keys, at_new_costs)]

    def _round_dearer_links(self, users: _Users, is_edited: Flags) -> list[Found]:
        """Add the ways round them, whatever they now cost.

        A set that followed the size of a toll could make more people pay as it rose. Only where
        routes pay a part of it is the edited network itself searched.
        """
        found = self._find(self.after, users.any_link, is_edited)
        for each in self._find(self.after, np.union1d(users.several_links, users.unequally)):
            found += [
                each._replace(od_keys=users.unequally),
                each._replace(routes=each.routes.filter(k=1), od_keys=users.several_links),
            ]
        return found

    def run(self) -> list[Found]:
        scheme = self.scheme
        was_open, is_open = scheme.is_open(self.before), scheme.is_open(self.after)
        old, new = (
            scheme.spread(side.network, self._cost(side.network))
            for side in (self.before, self.after)
        )
        rise = np.where(was_open & is_open, new - old, 0.0)
        is_edited = (was_open != is_open) | (scheme.edit.is_changed & is_open)
        users = self._users(self.base, is_edited, rise)
        od_keys = users.any_link
        is_few = is_edited.sum() <= max(_FEW_LINKS, _FEW_SHARE * len(is_edited))
        if ((is_open & ~was_open) | (rise < 0)).any():  # anybody might be drawn to these
            found = self._find(self.after, scheme.whole.od_keys)
            for each in found:
                od_keys = np.union1d(od_keys, self._users(each.routes, is_edited, rise).any_link)
            found = [each._replace(od_keys=od_keys) for each in found]
        elif is_few and (was_open == is_open).all():
            found = self._round_dearer_links(users, is_edited)
        else:
            found = self._find(self.after, od_keys)
        if not np.allclose(self._cost(self.before.network), self.before.network.cost, atol=0):
            found += self._find(self.before, od_keys)  # the base set did not see those columns
        return found


def join_routes(block: ChoiceSet, found: Sequence[Found], whole: Network) -> ChoiceSet:
    """Add what was found for a block's pairs, on the network that has all links."""
    own = _keys_in(np.append(block.od_keys, block.unrouted_keys), block, whole)
    sets = [move_routes(block, whole)]
    for routes, od_keys, _ in found:
        if len(keys := _keys_in(np.intersect1d(own, od_keys), whole, routes)):
            sets.append(move_routes(routes.of_pairs(keys), whole))
    if sum(map(len, sets[1:])) == 0:
        return sets[0]
    joined = replace(union(sets).compact(), generators=block.generators, network=None)
    return move_routes(joined, whole)


def hold_set_terms(routes: ChoiceSet, model: ResolvedModel, values: LinkValues) -> ChoiceSet:
    """Fix the terms that depend on a pair's other routes, as columns of the set."""
    held: dict[str, F64] = {}
    if len(routes) == 0:
        return routes
    for term in model.terms:
        if term in OVERLAP_TERMS:
            held[term] = term_matrix(routes, [term], values)[:, 0]
        elif term == "stretch":
            cost = route_costs_at(routes, values)
            held["reference_cost"] = per_pair(np.minimum, cost, routes.route_offsets)
    return replace(routes, columns=routes.columns.assign(**held))


def open_to(travellers: VehicleClass, routes: ChoiceSet) -> ChoiceSet:
    """Return those of the common routes that a class may take, before or after."""
    return avoiding(move_routes(routes, travellers.network), travellers.is_closed)


class _DerivedRoutes(StoredRoutes):
    """A folder's routes, each block of which is worked on as it is read."""

    source: StoredRoutes
    derive: Callable[[ChoiceSet], ChoiceSet]

    def __init__(
        self, source: StoredRoutes, network: Network, derive: Callable[[ChoiceSet], ChoiceSet]
    ) -> None:
        super().__init__(source.folder, source.stored, network)
        vars(self).update(source=source, derive=derive, generators=source.generators)

    def _block(self, number: int) -> ChoiceSet:
        return self.derive(self.source._block(number))

    @cached_property
    def _pairs(self) -> BlockPairs:
        parts = [(b.od_keys, np.diff(b.route_offsets), b.unrouted_keys) for b in self.blocks()]
        keys, sizes, unrouted = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        return BlockPairs(keys[order], sizes[order], np.sort(unrouted))

    def filter(self, **bounds: Any) -> ChoiceSet:
        return self.in_memory().filter(**bounds)

    def on(self, network: Network) -> ChoiceSet:
        return self if network is self.network else self.in_memory().on(network)


def common_sets(
    base: ChoiceSet,
    found: Sequence[Found],
    model: ResolvedModel,
    whole: LinkValues,
    sides: Sequence[VehicleClass],
) -> list[ChoiceSet]:
    """Return one class's routes on each side. Those in a folder stay there.

    ``whole`` has the costs by which overlap is measured.
    """

    def common(block: ChoiceSet) -> ChoiceSet:
        return hold_set_terms(join_routes(block, found, whole.network), model, whole)

    def lazily(source: StoredRoutes, side: VehicleClass) -> ChoiceSet:
        return _DerivedRoutes(source, side.network, lambda block: open_to(side, common(block)))

    if isinstance(base, StoredRoutes):
        return [lazily(base, side) for side in sides]
    routes = common(base)
    return [open_to(side, routes) for side in sides]
