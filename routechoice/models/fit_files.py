"""Saved fits: one JSON file, which holds all that is needed to apply the model."""

import os

import numpy as np
import pandas as pd
from pydantic import BaseModel, FiniteFloat

from ..tables.versioned_json import load_json
from .fit_result import FORMAT, Fit, FitFacts
from .logit import STRAY, Logit
from .terms import LinkPreference

_Ids = list[int] | list[str]


class _Preferences(BaseModel):
    link_id: _Ids
    from_node: _Ids
    to_node: _Ids
    utility: list[FiniteFloat]


class _Pairs(BaseModel):
    origin: _Ids
    destination: _Ids


class StoredModel(BaseModel):
    terms: list[str]
    fixed: dict[str, FiniteFloat]
    link_preferences: _Preferences | None
    by_segment: list[str] = []
    learned_from: _Pairs | None = None

    def model(self) -> Logit:
        terms = list(self.terms)
        if self.link_preferences is not None:
            pairs = pd.DataFrame(self.learned_from.model_dump()) if self.learned_from else None
            learned = LinkPreference(pd.DataFrame(self.link_preferences.model_dump()), pairs)
            terms[terms.index(learned)] = learned
        return Logit(terms, fixed=self.fixed, by_segment=self.by_segment)


class _Stored(FitFacts, StoredModel):
    params: dict[str, FiniteFloat]
    covariance: list[list[float | None]]


def _rebuild(content: object) -> Fit:
    stored = _Stored.model_validate(content)
    model = stored.model()
    params = pd.Series(stored.params, dtype=float)
    needed = [*model.coefficient_names(stored.segments), *[STRAY] * ("survey" in stored.on)]
    if lacking := set(needed) - set(params.index):
        raise ValueError(f"params lacks {min(lacking)}")
    covariance = pd.DataFrame(np.array(stored.covariance, float), params.index, params.index)
    return Fit(model, params, covariance, **stored.model_dump(include=set(FitFacts.model_fields)))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` or a run wrote.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Fit
        It applies to any network that has its terms.

    Examples
    --------
    >>> fit.save("fit.json")
    >>> rc.load_fit("fit.json").params
    """
    return load_json(path, "fit", FORMAT, _rebuild)
