"""The stage that estimates the demand, which all later stages then use."""

from functools import partial
from importlib.util import find_spec

from ...errors import InputError, warn
from ...io.matrix_writer import write_matrix
from ...matrices.estimate_matrix import estimate_demand
from ...matrices.evidence import Evidence
from ...report.chapters.trip_matrix import matrix_chapter
from ...utils.progress import log
from ..state import Study
from .equilibrium_stage import options_of

_SECTION = "estimate_demand"


def check(study: Study) -> None:
    given = study.file.arguments(_SECTION)
    with study.file.error_context(_SECTION):
        if study.model is None and options_of(study) is None:
            raise InputError(
                "Nothing says which routes the trips take. Add a [model] or an [equilibrium]."
            )
        columns = given.get("count_columns")
        Evidence.of(study.scenario, given.get("counts"), given.get("zones"), columns)


def run(study: Study) -> None:
    """With an ``[equilibrium]``, the routes are those of its delay and its vehicles."""
    congestion = options_of(study)
    is_modelled = study.model is not None and not (congestion and congestion.routes == "cheapest")
    if not is_modelled and congestion is None:
        return warn("The demand is not estimated, because no model was fitted.")
    log.info("Estimating the demand")
    with study.file.error_context(_SECTION):
        estimate = estimate_demand(
            study.scenario,
            study.routes if is_modelled else None,
            study.model if is_modelled else None,
            delay=congestion.delay_function() if congestion else None,
            vehicles=congestion.vehicle_types() if congestion else None,
            **study.file.arguments(_SECTION),
        )
    study.scenario = estimate.scenario
    study.chapters.append(matrix_chapter(estimate, study.labels, study.base_map))
    name = "demand.omx" if find_spec("h5py") else "demand.csv"
    study.files[name] = partial(write_matrix, estimate.demand)
