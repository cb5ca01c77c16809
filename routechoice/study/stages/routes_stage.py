"""The stage that finds the routes."""

import numpy as np

from ...choicesets.pooling import pool
from ...errors import InputError, pluralise, warn
from ...report.chapters.routes_found import note_unused_by_flows, routes_chapter
from ...scenario.scenario import Scenario, restrict_pairs
from ...utils.progress import log
from ...utils.validation import check_int
from ..state import Study


def check(study: Study) -> None:
    with study.file.error_context("generate"):
        for key, value in study.file.arguments("generate").items():
            if key != "out":
                check_int(key, value)


def _observed_pairs(scenario: Scenario) -> Scenario:
    observations = scenario.survey_counts, scenario.observed_routes
    keys = [each.od_keys for each in observations if each is not None]
    return restrict_pairs(scenario, np.concatenate([np.empty(0, np.int64), *keys]))


def run(study: Study) -> None:
    scenario = study.scenario
    generators = study.generators
    if not generators and (study.all_routes or not study.file.needs_generator):
        study.routes = study.all_routes
        return
    if not generators:
        raise InputError(
            f"{study.file.path} names no generator. Add [generators.revc], with alpha and beta."
        )
    log.info("Generating routes with %s", ", ".join(map(str, generators)))
    if len(generators) == 1 or study.routes_folder is None:
        own = study.own_routes or [study.generate(scenario, each) for each in generators]
        routes = pool(own) if len(own) > 1 else own[0]
    else:
        seen = _observed_pairs(scenario)
        own = [study.generate(seen, each, out=None) for each in generators if len(seen.od_keys)]
        routes = study.generate(scenario, generators)
    study.routes = routes
    study.own_routes = own
    if cut_off := (routes.unrouted["reason"] == "unreachable").sum():
        warn(f"No way leads from the origin to the destination of {pluralise(cut_off, 'pair')}.")
    if study.routes_folder is None:
        study.files["routes.parquet"] = routes.save
    complete = [] if study.routes_folder else own
    chapter = routes_chapter(scenario, complete, routes, study.report_options, study.base_map)
    equilibrium = study.file.sections.get("equilibrium")
    if equilibrium is not None and (study.model is None or equilibrium.get("routes") == "cheapest"):
        note_unused_by_flows(chapter)
    study.chapters.append(chapter)
