"""Saved generators: one JSON file, which holds all that a calibrated generator has learned."""

import os
from typing import Any

from ..choicesets.bfsle import BFSLE
from ..choicesets.cvp import CVP
from ..choicesets.generator import Generator
from ..choicesets.kshortest import KShortest
from ..choicesets.link_penalty import LinkPenalty
from ..choicesets.parametric import Parametric
from ..choicesets.revc import REVC
from ..models.logit import Logit
from ..models.storage import StoredModel, describe_model, load_json, save_json
from ..settings import number, whole_number
from .generator import Calibrated

FORMAT = 1
_PLAIN = {kind.__name__: kind for kind in (REVC, CVP, BFSLE, LinkPenalty, KShortest, Parametric)}


def _describe(generator: Generator) -> dict[str, Any]:
    if not isinstance(generator, Calibrated):
        return dict(generator.settings())
    return {
        "name": Calibrated.__name__,
        "k": generator.k,
        "overlap": generator.overlap,
        "sources": list(map(_describe, generator.sources)),
        "ranking": describe_model(generator.ranking),
        "searching": generator.searching and describe_model(generator.searching),
    }


def _fixed_model(content: object) -> Logit:
    model = StoredModel.model_validate(content).model()
    if model.free:
        raise ValueError(f"{model.free[0]} has no coefficient")
    return model


def _rebuild(content: dict[str, Any]) -> Generator:
    if content["name"] != Calibrated.__name__:
        settings = {key: value for key, value in content.items() if key not in ("format", "name")}
        return _PLAIN[content["name"]](**settings)
    if not content["sources"]:
        raise ValueError("sources is empty")
    return Calibrated(
        whole_number("k", content["k"]),
        number("overlap", content["overlap"], above=0, most=1),
        tuple(_rebuild(dict(source)) for source in content["sources"]),
        _fixed_model(content["ranking"]),
        None if content["searching"] is None else _fixed_model(content["searching"]),
    )


def save_generator(generator: Generator, path: str | os.PathLike[str]) -> None:
    save_json({"format": FORMAT, **_describe(generator)}, path)


def load_generator(path: str | os.PathLike[str]) -> Generator:
    """Read a generator that its ``save`` or ``routechoice calibrate`` wrote."""
    return load_json(path, "generator", FORMAT, _rebuild)
