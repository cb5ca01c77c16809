"""The ``Fit``, and applying a model to routes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field
from scipy import special

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, join_names
from ..search.arrays import F64
from ..tables.versioned_json import save_json
from ..utils.validation import check_float, check_type
from .inference import Test, check_names, coefficient_ratio, restrictions, t_half_width
from .logit import EXTRAS, STRAY, Logit, ResolvedModel
from .route_choice import RouteProbabilities
from .terms import preference_among

FORMAT = 2


class FitFacts(BaseModel):
    """What a saved fit holds besides its model and its estimates."""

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
    # Format 1 has none of these.
    segments: tuple[str, ...] = ()
    errors: str = ""
    route_set: Literal["listed", "all"] = "listed"
    u_turns: bool = True
    sampling: str = ""


def describe_model(model: Logit) -> dict[str, Any]:
    learned = preference_among(model.terms)
    description: dict[str, Any] = {
        "terms": list(map(str, model.terms)),
        "fixed": {str(name): value for name, value in model.fixed.items()},
        "link_preferences": None if learned is None else learned.table.to_dict("list"),
    }
    if model.by_segment:
        description["by_segment"] = list(map(str, model.by_segment))
    if learned is not None and learned.pairs is not None:
        description["learned_from"] = learned.pairs.to_dict("list")
    return description


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, as ``fit`` returns it. Its names are those of statsmodels.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        Series by coefficient. A coefficient is utility per unit of its term.
    llf, aic, bic
        How well the model fits.
    nobs, pair_count, df_resid
        How much was observed.

    Examples
    --------
    >>> fit.to_frame()
    >>> fit.predict(routes)
    """

    model: Logit
    """What was fitted."""
    params: pd.Series
    """The coefficient of each term, or of each of its segments, fixed ones included.

    With a survey, the ``stray`` share follows, and then any ``sampling_rate`` and ``dispersion``.
    """
    covariance: pd.DataFrame
    llf: float
    """The log-likelihood."""
    nobs: float
    """The travellers counted, plus the trips."""
    pair_count: int
    """The pairs whose observations were used."""
    df_resid: int
    """The degrees of freedom of its intervals: with a survey, the telling pairs less one."""
    on: tuple[str, ...] = ("survey",)
    counts: str = "shares"
    trips: int = 0
    trips_added: int = 0
    """The trips that no route reproduced, and that were added to their pairs' routes."""
    trips_left_out: int = 0
    """The trips that the fit could not use."""
    fingerprint: str = ""
    """Fits to the same observations on the same routes share it."""
    segments: tuple[str, ...] = ()
    """The segments of the observations, in sorted order."""
    errors: str = ""
    """The kind of standard error, such as ``"clustered by person"``. Empty for the plain kind."""
    route_set: str = "listed"
    """``"all"`` if it was fitted on ``AllRoutes``, and otherwise ``"listed"``."""
    u_turns: bool = True
    """False if it was fitted on ``AllRoutes(u_turns=False)``."""
    sampling: str = ""
    """With a survey, what told the stations' efforts apart: ``"shifts"`` or ``"rates"``."""

    def __repr__(self) -> str:
        return f"<Fit: {', '.join(f'{name} {value:.4g}' for name, value in self.params.items())}>"

    @property
    def names(self) -> list[str]:
        """Of the terms' coefficients."""
        return list(self.model.coefficient_names(self.segments))

    @property
    def free(self) -> list[str]:
        """The names of those that were estimated."""
        return self.model.free_coefficients(self.segments)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance. It is NaN for what was not freely estimated."""
        return self.covariance.copy()

    @property
    def bse(self) -> pd.Series:
        """Standard errors. They are clustered by pair in a survey, and by person in trips."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each coefficient against 0, by Student's t."""
        return pd.Series(2 * special.stdtr(self.df_resid, -self.tvalues.abs()), self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each coefficient's confidence interval, by Student's t.

        Parameters
        ----------
        alpha
            One less the level: 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            A row per coefficient, with the lower and upper ends in columns 0 and 1.
        """
        half_width = t_half_width(self.bse, self.df_resid, alpha)
        ends = pd.DataFrame({0: self.params - half_width, 1: self.params + half_width})
        ends.loc[ends.index.isin(EXTRAS)] = ends.loc[ends.index.isin(EXTRAS)].clip(lower=0)
        return ends

    @property
    def has_likelihood(self) -> bool:
        """Whether AIC, BIC and likelihood ratios hold: on plain trips, with nothing learned."""
        is_plain = "survey" not in self.on and not self.errors
        return is_plain and preference_among(self.model.terms) is None

    @property
    def aic(self) -> float:
        """Akaike's criterion, or NaN where it does not hold, as for a survey."""
        return 2 * len(self.free) - 2 * self.llf if self.has_likelihood else np.nan

    @property
    def bic(self) -> float:
        """Schwarz's criterion, or NaN where it does not hold, as for a survey."""
        return float(self.aic + (np.log(self.nobs) - 2) * len(self.free))

    @property
    def link_preferences(self) -> pd.DataFrame | None:
        """Any learned ``utility``, by ``link_id``, ``from_node``, ``to_node``."""
        term = preference_among(self.model.terms)
        return None if term is None else term.table.copy()

    def ratio(
        self, numerator: str, denominator: str, alpha: float = 0.05, *, segment: str | None = None
    ) -> pd.Series:
        """Return a ratio of two coefficients, such as the value of time: ``ratio("time", "toll")``.

        Parameters
        ----------
        numerator, denominator
            Two of the terms, or of the coefficients, such as ``"toll[lorry]"``.
        alpha
            One less the level: 0.05 gives 95% intervals.
        segment
            Whose coefficients to take, of the terms that are ``by_segment``.

        Returns
        -------
        pandas.Series
            ``estimate``, ``std_error`` (by the delta method), ``lower`` and ``upper``, in units
            of the denominator's term per unit of the numerator's.

        Examples
        --------
        >>> fit.ratio("log_path_size", "time")
        """
        names = [self.model.coefficient_name(term, segment) for term in (numerator, denominator)]
        if segment is not None:
            check_names([str(segment)], self.segments, "segments")
        check_names(names, self.names, "coefficients" if self.model.by_segment else "terms")
        is_free = np.isin(names, self.free)
        covariance = np.where(np.outer(is_free, is_free), self.covariance.loc[names, names], 0.0)
        return coefficient_ratio(self.params[names], covariance, self.df_resid, alpha)

    def wald_test(self, terms: str | Iterable[str] | Mapping[str, float | str]) -> Test:
        """Test q coefficients against given values at once: F = d' Σ⁻¹ d / q.

        Parameters
        ----------
        terms
            Names, whose coefficients are tested against 0, or names mapped to other values or to
            the coefficients that they would equal: ``{"toll[lorry]": "toll[car]"}``.

        Returns
        -------
        tuple
            The F ``statistic``, its ``pvalue`` and ``df``, the number of coefficients tested.

        Examples
        --------
        >>> fit.wald_test({"log_path_size": 1}).pvalue
        """
        names = [terms] if isinstance(terms, str) else list(terms)
        check_names(names or [""], self.free, "estimated terms")
        null = terms if isinstance(terms, Mapping) else dict.fromkeys(names, 0.0)
        contrast = np.equal.outer(names, self.free).astype(np.float64)
        gap = np.zeros(len(names))
        for row, (name, value) in enumerate(null.items()):
            if isinstance(value, str) and value in self.free:
                contrast[row, self.free.index(value)] -= 1
            else:
                gap[row] = -check_float(name, value)
        if np.linalg.matrix_rank(contrast) < len(names):
            raise InputError("terms holds a restriction that the others imply. Leave it out.")
        gap += contrast @ self.params[self.free].to_numpy()
        covariance = contrast @ self.covariance.loc[self.free, self.free].to_numpy() @ contrast.T
        statistic = float(gap @ np.linalg.solve(covariance, gap) / len(gap))
        pvalue = special.fdtrc(len(gap), self.df_resid, np.maximum(statistic, 0))
        return Test(statistic, float(pvalue), len(gap))

    def compare_lr_test(self, restricted: "Fit") -> Test:
        """Test a special case of this model by their likelihood ratio.

        Parameters
        ----------
        restricted
            The special case, fitted to the same trips on the same routes.

        Returns
        -------
        tuple
            The chi-squared ``statistic``, its ``pvalue`` and ``df``.
        """
        if not isinstance(restricted, Fit):
            raise InputError(f"restricted is a {type(restricted).__name__}. Pass what fit returns.")
        if not (self.has_likelihood and restricted.has_likelihood):
            raise InputError(
                "A likelihood-ratio test does not hold for a survey, where one traveller can be "
                "counted at several stations, nor with weights, repeated persons or learned link "
                "preferences. Use wald_test."
            )
        if self.fingerprint != restricted.fingerprint:
            raise InputError("The two fits differ in their trips or routes. Fit both to the same.")
        df = len(restrictions(self.model, restricted.model, self.segments))
        if df == 0:
            raise InputError(
                f"{restricted.model} is no special case of {self.model}. Swap the two, or compare "
                "their AIC."
            )
        statistic = max(2 * (self.llf - restricted.llf), 0.0)
        return Test(statistic, float(special.chdtrc(df, statistic)), df)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that ``load_fit`` reads back.

        Parameters
        ----------
        path
            The file. One that exists is replaced.
        """
        rows = self.covariance.to_numpy().tolist()
        content = {
            "format": FORMAT,
            "params": self.params.to_dict(),
            "covariance": [[None if np.isnan(cell) else cell for cell in row] for row in rows],
            **{name: getattr(self, name) for name in FitFacts.model_fields},
            **describe_model(self.model),
        }
        save_json(content, path)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per coefficient, with its error, its test and its 95% interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``std_error``, ``t``, ``p``, ``lower`` and ``upper``, indexed by
            ``term``.
        """
        columns = [self.params, self.bse, self.tvalues, self.pvalues, *self.conf_int().T.to_numpy()]
        names = ["estimate", "std_error", "t", "p", "lower", "upper"]
        return pd.DataFrame(dict(zip(names, columns, strict=True))).rename_axis("term")

    def _facts(self) -> dict[str, str]:
        facts = {"Pairs": f"{self.pair_count:,}", "Log-likelihood": f"{self.llf:,.2f}"}
        if "survey" in self.on:
            facts["Travellers"] = f"{self.nobs - self.trips:,.0f}"
            facts["Counts"] = self.counts
        if self.errors or "survey" in self.on:
            facts["Errors"] = self.errors or "clustered by pair"
        if self.has_likelihood:
            facts |= {"AIC": f"{self.aic:,.2f}", "BIC": f"{self.bic:,.2f}"}
        if "trips" in self.on or self.trips_left_out:
            facts |= {"Trips": f"{self.trips:,}", "Trips added": f"{self.trips_added:,}"}
            facts["Trips left out"] = f"{self.trips_left_out:,}"
        return facts

    def summary(self) -> Any:
        """Return a statsmodels summary, to print or to show in a notebook."""
        from statsmodels.iolib.summary2 import Summary

        summary = Summary()
        summary.add_title("Route choice logit" + " on all routes" * (self.route_set == "all"))
        summary.add_dict({f"{name}:": text for name, text in self._facts().items()})
        summary.add_df(self.to_frame().rename_axis(None), float_format="%.4g")
        if self.bse.isna().any():
            missing = join_names(self.params.index[self.bse.isna()])
            summary.add_text(f"No error is given for {missing}: fixed, at zero, or too few pairs.")
        return summary

    def predict(self, routes: ChoiceSet, *, segment: str | None = None) -> pd.Series:
        """Return each route's probability within its pair.

        Parameters
        ----------
        routes
            Any listed choice set whose network has the model's terms.
        segment
            Whose probabilities, if the model has terms ``by_segment``.

        Returns
        -------
        pandas.Series
            ``probability``, in the order of ``routes.to_frame()``.
        """
        if isinstance(routes, AllRoutes):
            raise InputError("AllRoutes lists no routes to predict. Use assign for link flows.")
        check_type("routes", routes, ChoiceSet, "generate")
        parts = [probabilities(block, self, segment) for block in routes.blocks()]
        return pd.Series(np.concatenate([np.empty(0), *parts]), name="probability")


def _as_fit(model: Logit) -> Fit:
    if free := model.free_coefficients():
        raise InputError(
            f"The model has no coefficient for {join_names(free)}. Fit it first, or fix every term."
        )
    params = {name: model.fixed_value(name) for name in [*model.coefficient_names(), STRAY]}
    return Fit(model, pd.Series(params, dtype=float).fillna(0), pd.DataFrame(), np.nan, 0, 0, 0)


def _known_covariance(covariance: pd.DataFrame, names: list[str]) -> F64:
    """Return it in the order of the names, with 0 for what was not estimated."""
    padded = np.pad(covariance.to_numpy(np.float64), (0, 1))  # an absent name picks the padding
    rows, columns = (
        [axis.index(name) if name in axis else -1 for name in names]
        for axis in (covariance.index.tolist(), covariance.columns.tolist())
    )
    known = padded[np.ix_(rows, columns)]
    return np.where(np.isnan(known), 0.0, known)


def resolve(model: Fit | Logit, segment: str | None = None) -> ResolvedModel:
    """Return the numbers of a model that is ready to be applied, or refuse one that is not."""
    fit = _as_fit(model) if isinstance(model, Logit) else model
    if not isinstance(fit, Fit):
        raise InputError(
            f"model is a {type(model).__name__}. Pass a Fit, or a Logit with every term fixed."
        )
    # A term that is fixed as a whole holds for segments that have no value of their own.
    params = dict(zip(fit.params.index.tolist(), fit.params.tolist(), strict=True))
    values = {name: params[name] for name in fit.names}
    values |= {
        term: fit.model.fixed[term] for term in fit.model.by_segment if term in fit.model.fixed
    }
    names = [*values, STRAY]
    own = {each for _, each in fit.model.coefficient_names(fit.segments).values() if each}
    return ResolvedModel(
        terms=fit.model.terms,
        values=np.array(list(values.values()), np.float64),
        stray=float(params.get(STRAY, 0.0)),
        covariance=_known_covariance(fit.covariance, names),
        df_resid=fit.df_resid,
        free=fit.free,
        names=tuple(map(str, values)),
        segments=tuple(sorted(own)),
        segment=segment,
        route_set=fit.route_set if fit.free else None,
        u_turns=fit.u_turns,
    )


def probabilities(routes: ChoiceSet, model: Fit | Logit, segment: str | None = None) -> F64:
    """Return each route's probability within its pair."""
    return RouteProbabilities.of(routes, resolve(model, segment)).probability
