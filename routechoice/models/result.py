"""The ``Fit``, and applying a model to routes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, listing
from ..scenario import require
from ..search.arrays import F64
from ..settings import number
from .inference import Test, likelihood_ratio, ratio, wald
from .logit import EXTRAS, Logit, shares
from .preference import preference_among
from .terms import term_matrix


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, as ``fit`` returns it. Its names are those of statsmodels."""

    model: Logit
    params: pd.Series
    """The coefficient of each term, fixed ones included.

    With a survey, the ``stray`` share follows, and then any ``sampling_rate`` and ``dispersion``.
    """
    covariance: pd.DataFrame
    llf: float
    """The log-likelihood."""
    nobs: float
    """The travellers counted, plus the trips."""
    pair_count: int
    df_resid: int
    """The degrees of freedom of its intervals: with a survey, the telling pairs less one."""
    on: tuple[str, ...] = ("survey",)
    counts: str = "shares"
    trips: int = 0
    trips_added: int = 0
    """The trips that no route reproduced, and that were added to their pairs' routes."""
    trips_left_out: int = 0
    fingerprint: str = ""
    """Fits to the same observations on the same routes share it."""

    def __repr__(self) -> str:
        return f"<Fit: {', '.join(f'{name} {value:.4g}' for name, value in self.params.items())}>"

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance. It is NaN for what was not freely estimated."""
        return self.covariance.copy()

    @property
    def bse(self) -> pd.Series:
        """Standard errors. With a survey, they are clustered by pair."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        return pd.Series(2 * stats.t.sf(self.tvalues.abs(), self.df_resid), self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the lower and upper ends of each interval, in columns 0 and 1."""
        reach = self.bse * stats.t.isf(number("alpha", alpha, above=0, most=1) / 2, self.df_resid)
        ends = pd.DataFrame({0: self.params - reach, 1: self.params + reach})
        ends.loc[ends.index.isin(EXTRAS)] = ends.loc[ends.index.isin(EXTRAS)].clip(lower=0)
        return ends

    @property
    def has_likelihood(self) -> bool:
        """Whether AIC, BIC and likelihood ratios hold: on trips alone, with nothing learned."""
        return "survey" not in self.on and preference_among(self.model.terms) is None

    @property
    def aic(self) -> float:
        """Akaike's criterion, or NaN where it does not hold, as for a survey."""
        return 2 * len(self.model.free) - 2 * self.llf if self.has_likelihood else np.nan

    @property
    def bic(self) -> float:
        """Schwarz's criterion, or NaN where it does not hold, as for a survey."""
        return float(self.aic + (np.log(self.nobs) - 2) * len(self.model.free))

    @property
    def link_preferences(self) -> pd.DataFrame | None:
        """Any learned ``utility``, by ``link_id``, ``from_node``, ``to_node``."""
        term = preference_among(self.model.terms)
        return None if term is None else term.table.copy()

    def ratio(self, numerator: str, denominator: str, alpha: float = 0.05) -> pd.Series:
        """Return a ratio of two coefficients, such as the value of time: ``ratio("time", "toll")``.

        It holds ``estimate``, ``std_error`` (by the delta method), ``lower`` and ``upper``.
        """
        return ratio(self, numerator, denominator, number("alpha", alpha, above=0, most=1))

    def wald_test(self, terms: str | Iterable[str] | Mapping[str, float]) -> Test:
        """Test that these coefficients are all zero, or have the values that they are mapped to.

        Returns an F ``statistic``, its ``pvalue`` and ``df``, the number of coefficients tested.
        """
        names = [terms] if isinstance(terms, str) else terms
        return wald(self, terms if isinstance(terms, Mapping) else dict.fromkeys(names, 0.0))

    def compare_lr_test(self, restricted: "Fit") -> Test:
        """Test a special case of this model, fitted to the same trips, by their likelihood ratio.

        Returns a chi-squared ``statistic``, its ``pvalue`` and ``df``.
        """
        return likelihood_ratio(self, restricted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that ``load_fit`` reads back."""
        from .storage import save_fit

        save_fit(self, path)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per coefficient, with its error, its test and its 95% interval."""
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "t": self.tvalues,
            "p": self.pvalues,
        }
        ends = self.conf_int().set_axis(["lower", "upper"], axis=1)
        return pd.concat([pd.DataFrame(columns), ends], axis=1).rename_axis("term")

    def _facts(self) -> dict[str, str]:
        facts = {"Pairs": f"{self.pair_count:,}", "Log-likelihood": f"{self.llf:,.2f}"}
        if "survey" in self.on:
            facts["Travellers"], facts["Counts"] = f"{self.nobs - self.trips:,.0f}", self.counts
            facts["Errors"] = "clustered by pair"
        elif self.has_likelihood:
            facts["AIC"], facts["BIC"] = f"{self.aic:,.2f}", f"{self.bic:,.2f}"
        if "trips" in self.on or self.trips_left_out:
            facts["Trips"], facts["Trips added"] = f"{self.trips:,}", f"{self.trips_added:,}"
            facts["Trips left out"] = f"{self.trips_left_out:,}"
        return facts

    def summary(self) -> Any:
        """Return a statsmodels summary, to print or to show in a notebook."""
        from statsmodels.iolib.summary2 import Summary

        summary = Summary()
        summary.add_title("Route choice logit")
        summary.add_dict({f"{name}:": text for name, text in self._facts().items()})
        summary.add_df(self.to_frame().rename_axis(None), float_format="%.4g")
        if self.bse.isna().any():
            missing = listing(self.params.index[self.bse.isna()])
            summary.add_text(f"No error is given for {missing}: fixed, at zero, or too few pairs.")
        return summary

    def predict(self, routes: ChoiceSet) -> pd.Series:
        """Return each route's probability within its pair, in the order of ``to_frame``."""
        require("routes", routes, ChoiceSet, "generate")
        parts = [probabilities(block, self) for block in routes.blocks()]
        return pd.Series(np.concatenate([np.empty(0), *parts]), name="probability")


def _by_term(values: Mapping[Any, float], model: Logit) -> pd.Series:
    # An index of objects keeps the terms themselves, and so what a learned one carries.
    return pd.Series([values[term] for term in model.terms], pd.Index(model.terms, dtype=object))


def coefficients(model: Fit | Logit) -> pd.Series:
    """Return the coefficient of each term of a model that is ready to be applied."""
    if isinstance(model, Fit):
        return _by_term(model.params.to_dict(), model.model)
    if not isinstance(model, Logit):
        raise InputError(
            f"model is a {type(model).__name__}. Pass a Fit, or a Logit with every term fixed."
        )
    if model.free:
        raise InputError(
            f"The model has no coefficient for {listing(model.free)}. Fit it first, or fix every "
            "term."
        )
    return _by_term(model.fixed, model)


def probabilities(routes: ChoiceSet, model: Fit | Logit) -> F64:
    """Return each route's probability within its pair."""
    values = coefficients(model)
    return shares(term_matrix(routes, values.index) @ values.to_numpy(), routes.first)
