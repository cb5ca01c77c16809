"""What runs on a Dask worker."""

from collections.abc import Callable
from importlib.metadata import version
from typing import cast

from distributed import WorkerPlugin, get_worker

from ..choicesets.choiceset import ChoiceSet
from ..errors import RouteChoiceError
from ..search.arrays import I64
from ..search.workers import Workers
from .job import Job


class JobPlugin(WorkerPlugin):
    """Carries a job to every worker once, those that join or restart later included.

    Scattered data would not do: Dask drops its spare copies, and it dies with its last holder.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.version = version("routechoice")


def search_block(name: str, keys: I64, finish: Callable[[ChoiceSet], object]) -> object:
    """Search on one thread, since a worker runs as many blocks at once as it has threads."""
    worker = get_worker()
    plugin = cast(JobPlugin, worker.plugins[name])
    if plugin.version != (own := version("routechoice")):
        raise RouteChoiceError(
            f"The worker at {worker.address} has routechoice {own}. Install {plugin.version} "
            "there, as on this machine."
        )
    with Workers(1) as workers:
        return finish(plugin.job.search(keys, workers))
