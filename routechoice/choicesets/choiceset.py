"""The ``ChoiceSet``: the routes of every pair, and the bounds that they were searched with."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError, pluralise
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..network.routes import are_illegal, link_lists, node_lists, route_costs, route_lines
from ..search.arrays import F64, I64, NONE, TOLERANCE, Flags, offsets
from ..search.routes.forest import Forest, relabel, select
from ..utils.ids import is_among
from ..utils.validation import check_float, check_int
from .parquet import RouteRows, save_routes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Settings = dict[str, Any]


def within(values: pd.Series | F64, *, least: float = 0.0, most: float = np.inf) -> Flags:
    """Apply inclusive bounds, in such a way that rounding cannot push a value off its bound."""
    numbers = np.asarray(values, np.float64)
    return (numbers >= least * (1 - TOLERANCE)) & (numbers <= most * (1 + TOLERANCE))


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


@dataclass(frozen=True, eq=False, repr=False)
class ChoiceSet:
    """The routes of every pair, as ``generate`` and ``load_routes`` return them.

    ``len`` counts the routes. The attributes ``pairs`` and ``unrouted`` list the pairs with and
    without one. Where places have ids of their own, every frame has ``origin_zone`` and
    ``destination_zone`` beside the nodes in ``origin`` and ``destination``.

    Examples
    --------
    >>> routes.pairs.head()
    >>> table = routes.filter(k=3).to_frame()
    """

    directions: DirectedLinks
    od_keys: I64
    """The rising keys of the pairs that have routes."""
    route_offsets: I64
    """Pair ``i`` has the routes from ``route_offsets[i]`` to ``route_offsets[i + 1]``."""
    columns: pd.DataFrame
    """A row per route: its cost, its stretch, and its generator's scores."""
    forest: Forest
    """The routes, labelled by direction."""
    unrouted_keys: I64
    generators: tuple[Settings, ...]
    """The name and settings of each generator, tightened by any filters since."""
    network: Network | None

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        sizes = f"{pluralise(len(self), 'route')} for {pluralise(len(self.od_keys), 'pair')}"
        return f"<ChoiceSet: {sizes}; {len(self.unrouted_keys):,} unrouted>"

    @property
    def pairs(self) -> pd.DataFrame:
        """The pairs that have routes: ``origin``, ``destination`` and the number of ``routes``."""
        return self.directions.pair_frame(self.od_keys).assign(routes=np.diff(self.route_offsets))

    @property
    def unrouted(self) -> pd.DataFrame:
        """The pairs with no route: ``origin``, ``destination`` and ``reason``.

        The reason is ``"intrazonal"`` or ``"unreachable"``.
        """
        frame = self.directions.pair_frame(self.unrouted_keys)
        is_intrazonal = frame["origin"] == frame["destination"]
        return frame.assign(reason=np.where(is_intrazonal, "intrazonal", "unreachable"))

    @property
    def pair_of_route(self) -> I64:
        return np.repeat(np.arange(len(self.od_keys)), np.diff(self.route_offsets))

    @property
    def od_key_of_route(self) -> I64:
        return np.repeat(self.od_keys, np.diff(self.route_offsets))

    @property
    def route_ids(self) -> I64:
        return np.arange(len(self)) - self.route_offsets[self.pair_of_route]

    def to_frame(self, nodes: bool = False, *, links: bool = True) -> pd.DataFrame:
        """Return a row per route, cheapest first within each pair.

        Parameters
        ----------
        nodes
            Whether to list each route's nodes.
        links
            Whether to list its links. The lists take most of the frame's memory.

        Returns
        -------
        pandas.DataFrame
            ``origin``, ``destination``, ``route_id`` (from 0 within a pair), ``cost`` (in the units
            of the network's cost), ``stretch`` (the cost over the pair's least), the generator's
            scores, and lists of the ids of ``links`` and ``nodes`` in the order of travel.

        Examples
        --------
        >>> routes.to_frame(nodes=True).head()
        """
        frame = self.directions.pair_frame(self.od_key_of_route)
        frame = pd.concat([frame.assign(route_id=self.route_ids), self.columns], axis=1)
        if links:
            frame["links"] = link_lists(self.forest, self.directions)
        if nodes:
            frame["nodes"] = node_lists(self.forest, self.directions)
        return frame

    def to_geodataframe(self, nodes: bool = False, *, links: bool = True) -> gpd.GeoDataFrame:
        """Return ``to_frame`` with each route's line.

        Parameters
        ----------
        nodes
            Whether to list each route's nodes.
        links
            Whether to list its links. The lists take most of the frame's memory.

        Returns
        -------
        geopandas.GeoDataFrame
            The columns of ``to_frame``, and ``geometry`` in the network's coordinate system.
        """
        network = self.known_network()
        lines = route_lines(self.forest, network.lines())
        return gpd.GeoDataFrame(self.to_frame(nodes, links=links), geometry=lines, crs=network.crs)

    def plot(
        self, origin: object = None, destination: object = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one pair's routes on the network: by default, the pair that has the most.

        Parameters
        ----------
        origin, destination
            The pair's two ends, as nodes or zones. Name both or neither.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The map.
        """
        from ..plotting.path_plots import plot_routes

        od_key = self.od_keys[[self.find_pair(origin, destination)]]
        pair = self.of_pairs(od_key)
        return plot_routes(self.known_network(), od_key, pair.forest, pair.columns, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that ``load_routes`` reads back, and pandas reads as a table.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.
        """
        about = {
            "generators": self.generators,
            "routes": len(self),
            "columns": list(next(self.blocks()).columns),
            "unrouted": self.unrouted[["origin", "destination"]].to_dict("list"),
        }
        save_routes((block.rows() for block in self.blocks()), about, path)

    def rows(self) -> RouteRows:
        return RouteRows(self.to_frame(links=False), self.forest, self.directions)

    def find_pair(self, origin: object, destination: object) -> int:
        """Return the place of a pair or, if none is named, of the one with most routes."""
        network = self.known_network()
        if origin is None and destination is None and len(self):
            return int(np.diff(self.route_offsets).argmax())
        if origin is None or destination is None:
            raise InputError("Name both the origin and the destination of a pair that has routes.")
        found = network.find_pair(origin, destination, self.od_keys)
        if found == NONE:
            raise InputError(
                f"There are no routes from {origin} to {destination}. Name a pair that has some."
            )
        return found

    def filter(
        self,
        *,
        alpha: float | None = None,
        beta: float | None = None,
        min_plateau_share: float | None = None,
        k: int | None = None,
    ) -> "ChoiceSet":
        """Return the routes that meet stricter settings, without a new search.

        A bound that is looser than the search's own is refused, as routes would be missing.

        Parameters
        ----------
        alpha
            The least ``local_optimality``, for REVC's routes.
        beta
            The greatest ``stretch``.
        min_plateau_share
            The least ``plateau_share``, for CVP's routes.
        k
            Keeps the cheapest of what is left in each pair, so ``k=1`` gives the shortest route.

        Returns
        -------
        ChoiceSet
            The routes that are left. Every pair keeps at least one.

        Examples
        --------
        >>> fewer = routes.filter(alpha=0.2, beta=1.3, k=5)
        """
        generators = tighten_settings(self.generators, alpha, beta, min_plateau_share)
        kept = np.ones(len(self), np.bool_)
        if beta is not None:
            kept &= within(self.columns["stretch"], most=beta)
        if alpha is not None:
            kept &= within(self.columns["local_optimality"], least=alpha)
        if min_plateau_share is not None:
            kept &= within(self.columns["plateau_share"], least=min_plateau_share)
        # A generator that ranks by something other than cost may have only long routes for a pair.
        cheapest = self.route_offsets[:-1]
        kept[cheapest] |= ~np.logical_or.reduceat(kept, cheapest)
        if k is not None:
            kept_before = offsets(kept)[:-1]
            kept &= kept_before - kept_before[cheapest][self.pair_of_route] < check_int("k", k)
        return replace(self.take(np.flatnonzero(kept)), generators=generators)

    def with_routes(
        self, od_key: I64, columns: pd.DataFrame, forest: Forest, order: I64
    ) -> "ChoiceSet":
        """Return a set like this one, with the routes at ``order``, along which keys must rise."""
        od_key = od_key[order]
        starts = np.flatnonzero(np.diff(od_key, prepend=NONE))
        return replace(
            self,
            od_keys=od_key[starts],
            route_offsets=np.append(starts, len(order)),
            columns=columns.iloc[order].reset_index(drop=True),
            forest=select(forest, order),
        )

    def take(self, routes: I64) -> "ChoiceSet":
        """Return the routes at some rising positions. Pairs left with none are not listed."""
        return self.with_routes(self.od_key_of_route, self.columns, self.forest, routes)

    def of_pairs(self, keys: I64) -> "ChoiceSet":
        """Return what the set holds of some pairs."""
        part = self.take(np.flatnonzero(is_among(self.od_keys, keys)[self.pair_of_route]))
        unrouted = self.unrouted_keys[is_among(self.unrouted_keys, keys)]
        return replace(part, unrouted_keys=np.sort(unrouted))

    def blocks(self) -> Iterator["ChoiceSet"]:
        """Give the set in parts that fit in memory, each with all the routes of its pairs.

        Yields
        ------
        ChoiceSet
            A block of a folder, or the whole of a set that is in memory.
        """
        yield self

    def in_memory(self) -> "ChoiceSet":
        """Return the whole set in memory, even if it lies in a folder."""
        return self

    def compact(self) -> "ChoiceSet":
        """Return the same routes without the steps that only routes since dropped had used."""
        same_label = np.arange(len(self.directions), dtype=np.int32)
        return replace(self, forest=relabel(self.forest, same_label))

    def on(self, network: Network) -> "ChoiceSet":
        """Return the same routes in the terms of a network on which they are what they were."""
        if network is self.network:
            return self
        routes = self._reindex(network)
        stored = routes.columns["cost"].to_numpy()
        cost = route_costs(routes.forest, network)
        is_recosted = ~np.isclose(stored, cost, rtol=1e-6, atol=1e-9 * network.cost.mean())
        if len(stale := np.flatnonzero(is_recosted | are_illegal(routes.forest, network))):
            at = stale[0]
            pair = network.directions.name_pairs(routes.od_key_of_route[[at]])
            change = "passes through a zone or takes a banned turn"
            change = f"cost {stored[at]:g} and costs {cost[at]:g}" if is_recosted[at] else change
            raise InputError(
                f"The routes were found on other costs, zones or turns: one from {pair} {change} "
                f"in {network.table.name}. Generate them again on this network."
            )
        return routes

    def _reindex(self, network: Network) -> "ChoiceSet":
        if network.directions is self.directions:
            return replace(self, network=network)
        number = self.directions.index_in(network.directions)
        used = self.compact().forest.label
        if (number[used] == NONE).any():
            link, start, end = self.directions.to_frame().iloc[used[number[used] == NONE][0]]
            raise InputError(
                f"The routes use link {link} from node {start} to {end}, which is not in "
                f"{network.table.name}. Generate them again on this network."
            )
        keys = self.directions.keys_in(self.od_keys, network.directions)
        unrouted = self.directions.keys_in(self.unrouted_keys, network.directions)
        od_key = keys[self.pair_of_route]
        order = np.argsort(od_key, kind="stable")  # ids sort differently as text and as integers
        routes = self.with_routes(od_key, self.columns, relabel(self.forest, number), order)
        unrouted = np.sort(unrouted[unrouted != NONE])
        return replace(
            routes, directions=network.directions, unrouted_keys=unrouted, network=network
        )

    def known_network(self) -> Network:
        if self.network is None:
            raise InputError(
                "These routes have no network. Load them with load_routes(path, network)."
            )
        return self.network
