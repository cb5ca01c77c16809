"""A choice set that lies in a folder, and is read a block at a time."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, RouteChoiceError
from ..network.directed_links import DirectedLinks, directions_digest
from ..network.network import Network
from ..search.arrays import I64, NONE, offsets
from ..search.routes.forest import Forest
from ..utils.memory import BYTES_PER_ROUTE, free_memory
from ..utils.progress import progress_display
from ..utils.validation import check_int
from .blocks import BlockPairs, decode_block, decode_directions, decode_pairs
from .choiceset import ChoiceSet, tighten_settings
from .folder import DIRECTIONS, REMEDY, Folder, block_names
from .pooling import join_sets

_BOUNDS = ("alpha", "beta", "min_plateau_share")


class StoredRoutes(ChoiceSet):
    """Holds only the list of pairs. Filters and a change of network apply as blocks are read."""

    folder: Folder
    stored: DirectedLinks
    """The directions in whose terms the blocks were written."""
    filters: tuple[dict[str, Any], ...]

    def __init__(
        self,
        folder: Folder,
        stored: DirectedLinks,
        network: Network | None = None,
        filters: tuple[dict[str, Any], ...] = (),
    ) -> None:
        generators = tuple(folder.manifest["generators"])
        for bounds in filters:
            generators = tighten_settings(generators, *map(bounds.get, _BOUNDS))
        directions = stored if network is None else network.directions
        # The class is frozen, so its attributes cannot be assigned.
        vars(self).update(folder=folder, stored=stored, filters=filters)
        vars(self).update(directions=directions, generators=generators, network=network)

    def __len__(self) -> int:
        return int(self.route_offsets[-1])

    def _own_keys(self, keys: I64) -> I64:
        is_same = self.stored is self.directions
        return keys if is_same else self.stored.keys_in(keys, self.directions)

    def _block_pairs(self, number: int) -> BlockPairs:
        keys, sizes, unrouted = decode_pairs(self.folder.read(block_names(number)[1]))
        return BlockPairs(self._own_keys(keys), sizes, self._own_keys(unrouted))

    def _block(self, number: int) -> ChoiceSet:
        generators = tuple(self.folder.manifest["generators"])
        block = decode_block(self.folder.read_block(number), self.stored, generators)
        for each in self.filters:
            block = block.filter(**each)
        return block if self.network is None else block.on(self.network)

    def _block_numbers(self) -> Iterator[int]:
        with progress_display() as report:
            for number in self.folder.numbers:
                report("Reading routes", number, len(self.folder.numbers))
                yield number

    @cached_property
    def _pairs(self) -> BlockPairs:
        parts = zip(*map(self._block_pairs, self.folder.numbers), strict=True)
        keys, sizes, unrouted = map(np.concatenate, parts)
        order = np.argsort(keys, kind="stable")
        return BlockPairs(keys[order], sizes[order], np.sort(unrouted[unrouted != NONE]))

    @property
    def od_keys(self) -> I64:
        return self._pairs.keys

    @property
    def unrouted_keys(self) -> I64:
        return self._pairs.unrouted_keys

    @cached_property
    def route_offsets(self) -> I64:
        if not self.filters:
            return offsets(self._pairs.sizes)
        sizes = np.zeros_like(self.od_keys)  # a filter leaves every pair a route
        for block in self.blocks():
            sizes[np.searchsorted(self.od_keys, block.od_keys)] = np.diff(block.route_offsets)
        return offsets(sizes)

    @property
    def columns(self) -> pd.DataFrame:
        return self._whole.columns

    @property
    def forest(self) -> Forest:
        return self._whole.forest

    @cached_property
    def _whole(self) -> ChoiceSet:
        if len(self) * BYTES_PER_ROUTE > free_memory():
            raise RouteChoiceError(
                f"{self.folder.path} holds {len(self):,} routes, too many for this machine's free "
                "memory. Filter them first, or go through them with routes.blocks()."
            )
        return join_sets([block.compact() for block in self.blocks()])

    def in_memory(self) -> ChoiceSet:
        return self._whole

    def compact(self) -> ChoiceSet:
        return self

    def take(self, routes: I64) -> ChoiceSet:
        return self._whole.take(routes)

    def blocks(self) -> Iterator[ChoiceSet]:
        return map(self._block, self._block_numbers())

    def of_pairs(self, keys: I64) -> ChoiceSet:
        parts = []
        for number in self._block_numbers():
            pairs = self._block_pairs(number)
            wanted = keys[np.isin(keys, np.append(pairs.keys, pairs.unrouted_keys))]
            if len(wanted):
                parts.append(self._block(number).of_pairs(wanted).compact())
        return join_sets(parts or [self._block(0).of_pairs(keys).compact()])

    def filter(
        self,
        *,
        alpha: float | None = None,
        beta: float | None = None,
        min_plateau_share: float | None = None,
        k: int | None = None,
    ) -> ChoiceSet:
        most = None if k is None else check_int("k", k)
        bounds = {"alpha": alpha, "beta": beta, "min_plateau_share": min_plateau_share, "k": most}
        return StoredRoutes(self.folder, self.stored, self.network, (*self.filters, bounds))

    def on(self, network: Network) -> ChoiceSet:
        if network is self.network:
            return self
        if directions_digest(network.directions) == self.folder.manifest["links"]:
            return StoredRoutes(self.folder, network.directions, network, self.filters)
        routes = StoredRoutes(self.folder, self.stored, network, self.filters)
        if (self.stored.index_in(network.directions) == NONE).any():
            for number in self._block_numbers():
                routes._block(number)  # refuses now a route that uses a missing link
        return routes


def open_routes(path: Path) -> ChoiceSet:
    """Return the routes of a finished folder, having read none of them."""
    folder = Folder.open(path.absolute())
    missing = [number for number in folder.numbers if not folder.has_block(number)]
    if missing:
        raise InputError(
            f"{path} is unfinished: it lacks {len(missing):,} of {len(folder.numbers):,} blocks, "
            f"such as {block_names(missing[0])[0]}. {REMEDY}"
        )
    return StoredRoutes(folder, decode_directions(folder.read(DIRECTIONS)))
