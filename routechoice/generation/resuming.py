"""Takes a folder for a run, checks that it is the same run, and finds what is left to do."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..choicesets.blocks import decode_block, decode_pairs
from ..choicesets.folder import INDEX, MANIFEST, TABLES, DamageError, Folder, block_names
from ..errors import InputError, warn
from ..network.directed_links import directions_digest
from ..network.needless_loops import has_needless_loop
from ..network.network import Network
from ..search.arrays import I64
from ..search.workers import Workers
from ..utils.files import cannot_write, file_lock, remove_drafts
from ..utils.ids import digest_arrays
from .job import Job

_DIFFERENCES = {
    "links": "other links or nodes",
    "costs": "other costs, zones or turns",
    "pairs": "other pairs",
}
_ELSEWHERE = "Set out to a new folder"
# A folder that states no rule kept every route that drives no link twice.
_LOOP_RULE = 2


def _strings_in(setting: object) -> Iterator[str]:
    if isinstance(setting, str):
        yield setting
    elif isinstance(setting, list | dict):
        for part in setting:
            yield from _strings_in(part)


def describe_run(job: Job, keys: I64) -> dict[str, Any]:
    """Return a run's generators, and digests of its network and pairs."""
    network = job.network
    generators = json.loads(json.dumps([each.settings() for each in job.generators]))
    turns = () if network.turns is None else network.turns[:4]
    # A generator may search on link columns other than the cost, which its settings then name.
    columns = [
        pd.util.hash_pandas_object(network.table.column(name), index=False).to_numpy()[network.row]
        for name in _strings_in([list(settings.values()) for settings in generators])
        if name in network.table.frame.columns or network.table.has(name)
    ]
    return {
        "generators": generators,
        "pooled": job.is_pooled,
        "links": directions_digest(network.directions),
        "costs": digest_arrays([network.cost, network.identity, network.is_zone, *turns, *columns]),
        "pairs": digest_arrays([keys]),
        "loop_rule": _LOOP_RULE,
    }


def _check_routes_folder(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. {_ELSEWHERE}.")
    if path.is_dir() and not (path / MANIFEST).exists():
        for entry in sorted(path.iterdir()):
            if entry.name != INDEX and not entry.name.startswith("."):
                raise InputError(
                    f"{path} holds {entry.name}, and is not a folder of routes. {_ELSEWHERE}."
                )


@contextmanager
def claim_folder(path: Path) -> Iterator[None]:
    """Keep every other run out of a folder, which must be new, empty or a folder of routes."""
    try:
        _check_routes_folder(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    refusal = f"Another run is still writing to {path}. Wait for it to end, or set out elsewhere."
    with file_lock(path / INDEX / "lock", refusal):
        remove_drafts(path)
        remove_drafts(path / INDEX)
        yield


def _format_generators(run: dict[str, Any]) -> str:
    calls = ", ".join(
        f"{each['name']}({', '.join(f'{k}={v!r}' for k, v in each.items() if k != 'name')})"
        for each in run["generators"]
    )
    return f"[{calls}]" if run["pooled"] else calls


def _breaks_loop_rule(folder: Folder, network: Network) -> bool:
    """Tell whether a folder's routes may be others than today's rule on loops would give."""
    generators = folder.manifest["generators"]
    is_current = folder.manifest.get("loop_rule") == _LOOP_RULE
    if is_current or network.turns is None or all(each.get("loops") for each in generators):
        return False
    # In these cases the rule also changed which of the routes without such a loop are found.
    if network.turns.banned_paths or any("pool" in each for each in generators):
        return True
    for number in folder.numbers:
        with suppress(DamageError):  # that block will be made anew
            block = decode_block(folder.read_block(number), network.directions, ())
            if has_needless_loop(block.forest, network).any():
                return True
    return False


def earlier_run(path: Path, run: dict[str, Any], network: Network) -> Folder | None:
    """Return the folder if this same run has put blocks in it. Refuse one with other routes."""
    if not any(path.glob(TABLES)):
        return None
    folder = Folder.open(path)
    earlier = folder.manifest
    differences = [words for name, words in _DIFFERENCES.items() if earlier[name] != run[name]][:1]
    if any(earlier[name] != run[name] for name in ("generators", "pooled")):
        differences.append(f"{_format_generators(earlier)}, not {_format_generators(run)}")
    if differences:
        raise InputError(
            f"{path} holds routes that were made with {' and '.join(differences)}. "
            f"{_ELSEWHERE}, or delete this one."
        )
    if _breaks_loop_rule(folder, network):
        raise InputError(
            f"{path} holds routes from an earlier version, which kept needless loops on networks "
            f"with turns. {_ELSEWHERE}, or delete this one."
        )
    return folder


def _is_sound(folder: Folder, number: int, keys: I64) -> bool:
    try:
        pairs = decode_pairs(folder.read_block(number).forest)
    except DamageError:
        return False
    return np.array_equal(np.sort(np.append(pairs.keys, pairs.unrouted_keys)), keys)


def blocks_left(folder: Folder, blocks: list[I64], workers: Workers) -> dict[int, I64]:
    """Return the keys of each block that is missing or damaged, by its number."""
    left = {}
    for number, keys in enumerate(blocks):
        if not folder.has_block(number):
            left[number] = keys
            continue
        workers.report("Checking finished blocks", number, len(blocks))
        if not _is_sound(folder, number, keys):
            warn(f"The block {folder.path / block_names(number)[0]} is damaged, and is made again.")
            left[number] = keys
    return left
