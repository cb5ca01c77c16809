"""``generate``: from a scenario to its choice set."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError
from ..scenario.scenario import Scenario
from ..utils.progress import worker_pool
from ..utils.validation import check_int, check_type
from .generator import Generator
from .job import MAX_ROUTES, MAX_ROUTES_PER_PAIR, Job, RouteLimits
from .sizing import check_fits
from .streaming import check_client, gather_from_cluster, stream_to_folder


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

    Returns
    -------
    ChoiceSet
        The routes of each pair, cheapest first, and the pairs that have none. A list of generators
        adds the column ``found_by``.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.REVC(alpha=0.2, beta=1.5))
    >>> pooled = rc.generate(scenario, [rc.CVP(k=5), rc.BFSLE(k=5)])
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    given = list(generator) if isinstance(generator, list | tuple) else [generator]
    if any(isinstance(each, AllRoutes) for each in given):
        raise InputError(
            "AllRoutes is never listed, as a pair can have endlessly many routes. Pass it straight "
            "to fit, assign or what_if in place of the routes, or generate with REVC or CVP."
        )
    generators = tuple(each for each in given if isinstance(each, Generator))
    if not given or len(generators) < len(given):
        raise InputError(
            f"generator is {generator!r}. Pass one such as REVC(0.2, 1.5), or a list of them."
        )
    if len(scenario.od_keys) == 0:
        raise InputError(
            "The scenario has no pairs. Give it origins and destinations, pairs or a survey."
        )
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out is {out!r}. Set it to the path of a folder.")
    check_client(client)
    size = None if block_pairs is None else check_int("block_pairs", block_pairs)
    per_pair = check_int("max_routes_per_pair", max_routes_per_pair)
    limits = RouteLimits(per_pair, check_int("max_routes", max_routes))
    job = Job(scenario.network, generators, limits, is_pooled=not isinstance(generator, Generator))
    with worker_pool(threads) as workers:
        if out is not None:
            folder = Path(out).expanduser().absolute()
            return stream_to_folder(job, scenario.od_keys, folder, size, workers, client)
        check_fits(job, scenario.od_keys, workers)
        if client is not None:
            return gather_from_cluster(job, scenario.od_keys, size, workers, client)
        return job.search(scenario.od_keys, workers)
