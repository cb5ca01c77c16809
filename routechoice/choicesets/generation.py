"""``generate``: from a scenario to its choice set."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..progress import working
from ..regions.job import Job
from ..regions.running import check_client, gather_from_cluster, stream_to_folder
from ..regions.sizing import check_fits
from ..scenario import Scenario, require
from ..settings import whole_number
from .choiceset import ChoiceSet
from .generator import Generator
from .searching import MAX_ROUTES, MAX_ROUTES_PER_PAIR
from .searching import search_keys as search_keys


def generate(
    scenario: Scenario,
    generator: Generator | Sequence[Generator],
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    block_pairs: int | None = None,
    max_routes_per_pair: int = MAX_ROUTES_PER_PAIR,
    max_routes: int = MAX_ROUTES,
) -> ChoiceSet:
    """Find the routes of every pair of a scenario.

    The routes do not depend on ``threads``, ``out``, ``client`` or ``block_pairs``.

    Parameters
    ----------
    scenario
        The network and the pairs.
    generator
        Such as ``REVC(0.2, 1.5)`` or ``CVP(k=10)``. A list of generators pools their routes.
    threads
        On this machine. By default, one for each core.
    out
        A folder to stream the routes to, a block of pairs at a time, instead of holding them in
        memory. If the run is stopped, the same call resumes it.
    client
        A ``dask.distributed.Client``, whose workers then search the blocks.
    block_pairs
        The most pairs in a block. By default, it is chosen from a sample of the pairs. A folder
        keeps the size that it began with.
    max_routes_per_pair, max_routes
        A search that finds more routes is stopped, before it can exhaust memory. With ``out``,
        ``max_routes`` holds for each block.
    """
    require("scenario", scenario, Scenario, "Scenario(network, ...)")
    given = list(generator) if isinstance(generator, list | tuple) else [generator]
    generators = tuple(each for each in given if isinstance(each, Generator))
    if not given or len(generators) < len(given):
        raise InputError(
            f"generator is {generator!r}. Pass one such as REVC(0.2, 1.5), or a list of them."
        )
    if len(scenario.keys) == 0:
        raise InputError(
            "The scenario has no pairs. Give it origins and destinations, pairs or a survey."
        )
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out is {out!r}. Set it to the path of a folder.")
    check_client(client)
    size = None if block_pairs is None else whole_number("block_pairs", block_pairs)
    job = Job(
        scenario.network,
        generators,
        is_pooled=not isinstance(generator, Generator),
        per_pair=whole_number("max_routes_per_pair", max_routes_per_pair),
        in_all=whole_number("max_routes", max_routes),
    )
    with working(threads) as workers:
        if out is not None:
            folder = Path(out).expanduser().absolute()
            return stream_to_folder(job, scenario.keys, folder, size, workers, client)
        check_fits(job, scenario.keys, workers)
        if client is not None:
            return gather_from_cluster(job, scenario.keys, size, workers, client)
        return job.search(scenario.keys, workers)
