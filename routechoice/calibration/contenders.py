"""The generators and models that a calibration compares, and their names."""

from collections.abc import Sequence

import numpy as np

from ..choicesets.all_routes import AllRoutes
from ..errors import InputError
from ..generation.generator import Generator
from ..generation.pair_by_pair import BFSLE, LinkPenalty
from ..generation.via_paths import CVP, REVC
from ..models.logit import Logit
from ..models.terms import check_terms
from ..network.angles import TURN_KINDS
from ..network.network import Network
from .cross_validation import Specification


def default_models(network: Network) -> list[Logit]:
    """Return the multinomial, path-size and C-logit on what every network has."""
    terms = [*network.cost_terms, "link_count"]
    turns = network.turns
    if network.has_geometry or (turns is not None and not np.isnan(turns.angle).all()):
        terms += TURN_KINDS
    if turns is not None and turns.penalty.any() and not network.table.has("cost"):
        terms = ["cost", *terms[len(network.cost_terms) :]]
    overlaps: list[list[str]] = [[], ["log_path_size"], ["commonality"]]
    return [Logit(dict.fromkeys([*terms, *more])) for more in overlaps]


def checked_models(models: Sequence[Logit | Sequence[str]] | None, network: Network) -> list[Logit]:
    models = default_models(network) if models is None else models
    if not isinstance(models, list | tuple) or not models:
        raise InputError(f"models is {models!r}. Give a list, such as [['time'], ['log_cost']].")
    checked = [model if isinstance(model, Logit) else Logit(model) for model in models]
    for model in checked:
        check_terms(model.terms, network, [])
    return list(dict.fromkeys(checked))


def checked_generators(generators: Sequence[Generator] | None, k: int) -> list[Generator]:
    if generators is None:
        return [BFSLE(k), LinkPenalty(k), CVP(k), REVC(0.1, 1.5)]
    given = generators if isinstance(generators, list | tuple) else [generators]
    if any(isinstance(each, AllRoutes) for each in given):
        raise InputError(
            "calibrate picks k listed routes for each pair, so it cannot try AllRoutes(). Leave it "
            "out, and compare the table's score with held_out_score on AllRoutes()."
        )
    if not isinstance(generators, list | tuple) or not all(
        isinstance(each, Generator) for each in generators
    ):
        raise InputError(
            f"generators is {generators!r}. Give a list, such as [BFSLE(10), REVC(0.1, 1.5)]. In "
            "a scenario file, give each its own section."
        )
    return list(dict.fromkeys(generators))


def _generator_name(generator: Generator) -> str:
    """Leave out the settings that are at their defaults, but for the size."""
    settings = generator.settings()
    name = settings.pop("name")
    kind = type(generator)
    shown = [key for key in settings if key == "k" or settings[key] != getattr(kind, key, None)]
    return f"{name}({', '.join(f'{key}={settings[key]}' for key in shown)})"


def routes_name(spec: Specification) -> str:
    if len(spec.sources) == 1:
        return _generator_name(spec.sources[0])
    return "Pool, searched again" if spec.searches_again else "Pool"


def model_name(spec: Specification) -> str:
    learned = [f"link_preference (spread {spec.spread:g})"] if spec.spread else []
    fixed = spec.model.fixed
    terms = [f"{term} = {fixed[term]:g}" if term in fixed else term for term in spec.model.terms]
    by_segment = [f"{term} by segment" for term in spec.model.by_segment]
    return ", ".join([*terms, *by_segment, *learned])
