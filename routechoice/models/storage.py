"""Saved fits: one JSON file, which holds all that is needed to apply the model."""

import json
import os
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ..errors import InputError
from ..files import replacing
from ..io.sources import locate
from .logit import STRAY, Logit
from .preference import LinkPreference
from .result import Fit

FORMAT = 1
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


class _Stored(_Facts):
    terms: list[str]
    fixed: dict[str, FiniteFloat]
    params: dict[str, FiniteFloat]
    covariance: list[list[float | None]]
    link_preferences: _Preferences | None


def describe(fit: Fit) -> dict[str, Any]:
    """Return the whole of a fit in JSON's own types."""
    learned, covariance = fit.link_preferences, fit.covariance.to_numpy().tolist()
    return {
        "format": FORMAT,
        "terms": list(map(str, fit.model.terms)),
        "fixed": {str(name): value for name, value in fit.model.fixed.items()},
        "params": fit.params.to_dict(),
        "covariance": [[None if np.isnan(cell) else cell for cell in row] for row in covariance],
        **{name: getattr(fit, name) for name in _Facts.model_fields},
        "link_preferences": None if learned is None else learned.to_dict("list"),
    }


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in describe(fit).items()]
    with replacing(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def _rebuild(stored: _Stored) -> Fit:
    terms, params = stored.terms, pd.Series(stored.params, dtype=float)
    if stored.link_preferences is not None:
        learned = LinkPreference(pd.DataFrame(stored.link_preferences.model_dump()))
        terms[terms.index(learned)] = learned
    model = Logit(terms, fixed=stored.fixed)
    if lacking := {*model.terms, *([STRAY] if "survey" in stored.on else [])} - set(params.index):
        raise ValueError(f"params lacks {min(lacking)}")
    covariance = pd.DataFrame(np.array(stored.covariance, float), params.index, params.index)
    return Fit(model, params, covariance, **stored.model_dump(include=set(_Facts.model_fields)))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` or a run wrote."""
    file = locate(path)[0]
    try:
        content = json.loads(file.read_bytes())
        version = content.get("format") if isinstance(content, dict) else None
        if version in (FORMAT, None):
            return _rebuild(_Stored.model_validate(content))
    except ValidationError as error:
        problem = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
    except (OSError, ValueError, RecursionError) as error:
        problem = str(error)
    else:
        raise InputError(
            f"{file} has format {version}, and this version reads format {FORMAT}. "
            "Upgrade routechoice."
        )
    raise InputError(f"{file} is damaged or is no saved fit ({problem}). Save the fit again.")
