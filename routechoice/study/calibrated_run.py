"""``routechoice calibrate``: a scenario file's study, on the routes that predict best."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..calibration.contenders import default_models
from ..errors import InputError, join_names, warn
from ..models.logit import Logit
from ..models.terms import check_terms
from ..report.chapters.calibration_trials import calibration_chapter
from .run import Study, run_study


def _contenders(study: Study) -> dict[str, object]:
    """Enter the file's own generators, and its model beside the usual ones."""
    given, network = study.file.arguments("calibrate"), study.scenario.network
    entered: dict[str, object] = {"generators": study.generators} if study.generators else {}
    fitting = study.file.arguments("fit")
    if "on" in fitting and "on" not in given:
        entered["on"] = fitting.pop("on")
    if fitting:
        warn(f"A calibration fits in its own way, and does not use {join_names(fitting)} of [fit].")
    if isinstance(study.model, Logit):
        try:
            check_terms(study.model.terms, network, [])
        except InputError:
            warn("The [model] is not tried, as a pool's routes lack one generator's scores.")
        else:
            entered["models"] = [study.model, *given.get("models", default_models(network))]
    return entered


def run_calibration(
    source: str | os.PathLike[str], out: Path, threads: int | None = None
) -> dict[str, Any]:
    """Calibrate, write the results into ``out``, and return what ``summary.json`` holds."""

    def choose(study: Study) -> Study:
        options = _contenders(study) | ({} if threads is None else {"threads": threads})
        chosen = study.file.call("calibrate", scenario=study.scenario, **options)
        return replace(
            study,
            generators=[chosen.generator],
            model=chosen.fit,
            chapters=[calibration_chapter(chosen)],
            stored={"generator.json": chosen.generator.save},
        )

    return run_study(source, Path(out), threads, choose)
