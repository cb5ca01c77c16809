"""The ``Fit``, and applying a model to routes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, listing
from ..search.arrays import F64
from ..settings import number
from .logit import STRAY, Logit, shares
from .terms import term_matrix


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, as ``fit`` returns it. Its names are those of statsmodels."""

    model: Logit
    params: pd.Series
    """The coefficient of each term, fixed ones included, and the ``stray`` share."""
    covariance: pd.DataFrame
    llf: float
    """The log-likelihood."""
    nobs: float
    """The travellers counted."""
    pair_count: int
    df_resid: int
    """The degrees of freedom of its intervals: one less than the pairs that tell routes apart."""

    def __repr__(self) -> str:
        return f"<Fit: {', '.join(f'{name} {value:.4g}' for name, value in self.params.items())}>"

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance, clustered by pair. It is NaN for what was not freely estimated."""
        return self.covariance.copy()

    @property
    def bse(self) -> pd.Series:
        """Standard errors, clustered by pair."""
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
        ends.loc[ends.index == STRAY] = ends.loc[ends.index == STRAY].clip(lower=0)
        return ends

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

    def summary(self) -> Any:
        """Return a statsmodels summary, to print or to show in a notebook."""
        from statsmodels.iolib.summary2 import Summary

        summary = Summary()
        summary.add_title("Route choice logit")
        facts = {"Travellers:": f"{self.nobs:,.0f}", "Pairs:": f"{self.pair_count:,}"}
        summary.add_dict(
            facts | {"Log-likelihood:": f"{self.llf:,.2f}", "Errors:": "clustered by pair"}
        )
        summary.add_df(self.to_frame().rename_axis(None), float_format="%.4g")
        if self.bse.isna().any():
            missing = listing(self.params.index[self.bse.isna()])
            summary.add_text(f"No error is given for {missing}: fixed, at zero, or too few pairs.")
        return summary

    def predict(self, routes: ChoiceSet) -> pd.Series:
        """Return each route's probability within its pair, in the order of ``to_frame``."""
        return pd.Series(probabilities(routes, self), name="probability")


def coefficients(model: Fit | Logit) -> pd.Series:
    """Return the coefficient of each term of a model that is ready to be applied."""
    if isinstance(model, Fit):
        return model.params[list(model.model.terms)]
    if not isinstance(model, Logit):
        raise InputError(
            f"model is a {type(model).__name__}. Pass a Fit, or a Logit with every term fixed."
        )
    if model.free:
        raise InputError(
            f"The model has no coefficient for {listing(model.free)}. Fit it first, or fix every "
            "term."
        )
    return pd.Series(model.fixed)[list(model.terms)]


def probabilities(routes: ChoiceSet, model: Fit | Logit) -> F64:
    """Return each route's probability within its pair."""
    values = coefficients(model)
    return shares(term_matrix(routes, values.index) @ values.to_numpy(), routes.first)
