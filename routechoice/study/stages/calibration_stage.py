"""The stage that ``routechoice calibrate`` adds: it chooses the study's generator and model."""

from ...calibration.contenders import default_models
from ...errors import InputError, join_names, warn
from ...models.logit import Logit
from ...models.terms import check_terms
from ...report.chapters.calibration_trials import calibration_chapter
from ..state import Study


def _contenders(study: Study) -> dict[str, object]:
    """Enter the file's own generators, and its model beside the usual ones."""
    given = study.file.arguments("calibrate")
    network = study.scenario.network
    entered: dict[str, object] = {"generators": study.generators} if study.generators else {}
    fitting = study.file.arguments("fit")
    if "on" in fitting and "on" not in given:
        entered["on"] = fitting.pop("on")
    if study.all_routes:
        warn("A calibration chooses among listed routes, and does not try [generators.all].")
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


def run(study: Study) -> None:
    options = _contenders(study) | ({} if study.threads is None else {"threads": study.threads})
    calibration = study.file.call("calibrate", scenario=study.scenario, **options)
    study.generators = [calibration.generator]
    study.model = calibration.fit
    has_all_pairs = calibration.settings["pairs"] == len(study.scenario.od_keys)
    if has_all_pairs and not study.file.arguments("generate"):
        study.own_routes = [calibration.routes]
    study.chapters.append(calibration_chapter(calibration))
    study.files["generator.json"] = calibration.generator.save
