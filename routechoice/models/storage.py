"""Saved fits: one JSON file, which holds all that is needed to apply the model."""

import json
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ..errors import InputError
from ..files import replacing
from ..io.sources import locate
from .logit import STRAY, Logit
from .preference import LinkPreference, preference_among
from .result import Fit

FORMAT = 1
Loaded = TypeVar("Loaded")
_Ids = list[int] | list[str]


class _Preferences(BaseModel):
    link_id: _Ids
    from_node: _Ids
    to_node: _Ids
    utility: list[FiniteFloat]


class _Facts(BaseModel):
    llf: float
    nobs: Annotated[float, Field(gt=0)]
    pair_count: int
    df_resid: Annotated[int, Field(gt=0)]
    on: tuple[Literal["survey", "trips"], ...]
    counts: str
    trips: int
    trips_added: int
    trips_left_out: int
    fingerprint: str


class StoredModel(BaseModel):
    terms: list[str]
    fixed: dict[str, FiniteFloat]
    link_preferences: _Preferences | None

    def model(self) -> Logit:
        terms = list(self.terms)
        if self.link_preferences is not None:
            learned = LinkPreference(pd.DataFrame(self.link_preferences.model_dump()))
            terms[terms.index(learned)] = learned
        return Logit(terms, fixed=self.fixed)


class _Stored(_Facts, StoredModel):
    params: dict[str, FiniteFloat]
    covariance: list[list[float | None]]


def describe_model(model: Logit) -> dict[str, Any]:
    learned = preference_among(model.terms)
    return {
        "terms": list(map(str, model.terms)),
        "fixed": {str(name): value for name, value in model.fixed.items()},
        "link_preferences": None if learned is None else learned.table.to_dict("list"),
    }


def describe(fit: Fit) -> dict[str, Any]:
    """Return the whole of a fit in JSON's own types."""
    covariance = fit.covariance.to_numpy().tolist()
    return {
        "format": FORMAT,
        "params": fit.params.to_dict(),
        "covariance": [[None if np.isnan(cell) else cell for cell in row] for row in covariance],
        **{name: getattr(fit, name) for name in _Facts.model_fields},
        **describe_model(fit.model),
    }


def save_json(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    with replacing(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def load_json(
    path: str | os.PathLike[str], what: str, known: int, rebuild: Callable[[Any], Loaded]
) -> Loaded:
    """Read a file of the ``known`` format, and turn whatever is wrong with it into a message."""
    file = locate(path)[0]
    try:
        content = json.loads(file.read_bytes())
        version = content.get("format") if isinstance(content, dict) else None
        if version in (known, None):
            return rebuild(content)
    except ValidationError as error:
        problem = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
    except KeyError as error:
        problem = f"{error} is missing or unknown"
    except (OSError, ValueError, TypeError, RecursionError) as error:
        problem = str(error)
    else:
        raise InputError(
            f"{file} has format {version!r}, and this version reads format {known}. "
            "Upgrade routechoice."
        )
    raise InputError(f"{file} is damaged or is no saved {what} ({problem}). Save the {what} again.")


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    save_json(describe(fit), path)


def _rebuild(content: object) -> Fit:
    stored = _Stored.model_validate(content)
    model, params = stored.model(), pd.Series(stored.params, dtype=float)
    if lacking := {*model.terms, *([STRAY] if "survey" in stored.on else [])} - set(params.index):
        raise ValueError(f"params lacks {min(lacking)}")
    covariance = pd.DataFrame(np.array(stored.covariance, float), params.index, params.index)
    return Fit(model, params, covariance, **stored.model_dump(include=set(_Facts.model_fields)))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` or a run wrote."""
    return load_json(path, "fit", FORMAT, _rebuild)
