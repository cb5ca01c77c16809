"""``compare``: fits side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from .fit_result import Fit
from .inference import restrictions
from .logit import EXTRAS


def _test_against(fit: Fit, first: Fit) -> dict[tuple[str, str], float]:
    values = restrictions(fit.model, first.model, fit.segments)
    if not values or fit.fingerprint != first.fingerprint:
        return {}
    if fit.has_likelihood and first.has_likelihood:
        kind, test = "likelihood_ratio", fit.compare_lr_test(first)
    else:
        kind, test = "wald", fit.wald_test(values)
    return {(kind, name): value for name, value in test._asdict().items()}


def _column(fit: Fit, first: Fit, names: list[str]) -> dict[tuple[str, str], float]:
    table = fit.to_frame().reindex(names)[["estimate", "std_error"]]
    figures = {"observations": fit.nobs, "pairs": fit.pair_count, "llf": fit.llf}
    figures |= {"aic": fit.aic, "bic": fit.bic}
    rows = {(name, kind): table[kind][name] for name in names for kind in table.columns.tolist()}
    return rows | {("fit", name): figures[name] for name in figures} | _test_against(fit, first)


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> pd.DataFrame:
    """Set fits side by side.

    Where the first model is a special case of another, that one is tested against it: by the
    likelihood ratio on trips, and by a clustered Wald test with a survey.

    Parameters
    ----------
    fits
        A list of fits, or names mapped to them.

    Returns
    -------
    pandas.DataFrame
        A column for each fit, under its name or number. The rows are each coefficient's
        ``estimate`` and ``std_error``, then the size, log-likelihood, AIC and BIC, and any
        test.

    Examples
    --------
    >>> plain = rc.fit(scenario, routes, rc.Logit(["time"]))
    >>> rc.compare({"plain": plain, "path size": fit})
    """
    named = dict(enumerate(fits, 1)) if isinstance(fits, list | tuple) else fits
    if not isinstance(named, Mapping) or {type(fit) for fit in named.values()} != {Fit}:
        raise InputError("fits must be a list of fits, or map names to them: {'plain': fit, ...}.")
    first, *others = named.values()
    if any(fit.fingerprint != first.fingerprint for fit in others):
        warn(
            "The fits differ in their observations or routes, so their likelihoods do not compare."
        )
    names = dict.fromkeys(name for fit in named.values() for name in fit.params.index)
    terms = sorted(names, key=lambda name: name in EXTRAS)
    columns = {name: _column(fit, first, terms) for name, fit in named.items()}
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    values = {name: [column.get(row, np.nan) for row in rows] for name, column in columns.items()}
    return pd.DataFrame(values, pd.MultiIndex.from_tuples(rows)).dropna(how="all")
