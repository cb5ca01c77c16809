"""The ``ROC``: how well scores tell where travellers were seen."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..choicesets.survey_routes import SurveyRoutes
from ..errors import InputError
from ..search.arrays import F64, I64, Flags
from ..utils.validation import check_float, check_int

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS_AT_ONCE = 200_000


def positive_cases(survey: SurveyRoutes, per_100_shifts: float) -> Flags:
    """Mark, by pair and station, where more travellers were seen than the threshold."""
    threshold = check_float("per_100_shifts", per_100_shifts, least=0)
    counts = survey.counts
    return np.asarray(100 * counts.seen.toarray() > threshold * counts.shifts * (1 + 1e-12))


def has_both_kinds(is_positive: Flags) -> bool:
    return bool(is_positive.any() and not is_positive.all())


def _area(positives: F64, negatives: F64) -> F64:
    """Return Mann-Whitney's U over its greatest value, from the cases at each rising score."""
    beaten = np.cumsum(negatives, axis=0) - negatives / 2  # a tie counts as a half
    comparisons = positives.sum(axis=0) * negatives.sum(axis=0)
    return np.asarray((positives * beaten).sum(axis=0) / comparisons)


@dataclass(frozen=True, eq=False, repr=False)
class ROC:
    """A receiver operating characteristic. A case is a surveyed pair and a station."""

    survey: SurveyRoutes
    score: F64
    """By pair and station."""
    is_positive: Flags

    def __post_init__(self) -> None:
        if not has_both_kinds(self.is_positive):
            kind, remedy = ("every", "Raise") if self.is_positive.any() else ("no", "Lower")
            raise InputError(
                f"There is no ROC, as {kind} pair and station has more travellers than "
                f"per_100_shifts. {remedy} it, or add stations."
            )
        # Sums that differ only by rounding must tie.
        mantissa, exponent = np.frexp(self.score)
        object.__setattr__(self, "score", np.ldexp(np.rint(mantissa * 2.0**40), exponent - 40))

    def __repr__(self) -> str:
        positive = f"{self.is_positive.sum():,} of {self.score.size:,} cases positive"
        return f"<ROC: AUC {self.auc:.3f}; {positive}>"

    @cached_property
    def _ranking(self) -> tuple[F64, I64]:
        """The distinct scores, rising, and each case's place among them."""
        return np.unique(self.score.ravel(), return_inverse=True)

    @cached_property
    def _cases_by_rank(self) -> tuple[F64, F64]:
        """The numbers of positive and of negative cases."""
        rank = self._ranking[1]
        is_positive = self.is_positive.ravel()
        positives = np.bincount(rank, is_positive).astype(np.float64)
        return positives, np.bincount(rank) - positives

    @cached_property
    def auc(self) -> float:
        """The area under the curve: the chance that a positive case outscores a negative one."""
        return float(_area(*self._cases_by_rank))

    @property
    def curve(self) -> pd.DataFrame:
        """The corners of the curve: ``fpr``, ``tpr``, and the least ``score`` called positive."""
        steps = np.array(self._cases_by_rank)[:, ::-1]
        is_corner = np.append(np.diff(steps).any(axis=0), True)
        is_corner[0] = True
        hits, false_alarms = steps.cumsum(axis=1)[:, is_corner]
        return pd.DataFrame(
            {
                "fpr": np.append(0, false_alarms / false_alarms[-1]),
                "tpr": np.append(0, hits / hits[-1]),
                "score": np.append(np.inf, self._ranking[0][::-1][is_corner]),
            }
        )

    @property
    def cases(self) -> pd.DataFrame:
        """A row per pair and ``station_id``, with ``count``, ``positive`` and ``score``."""
        counts = self.survey.counts
        od_keys = counts.od_keys.repeat(len(counts.stations))
        return self.survey.routes.directions.pair_frame(od_keys).assign(
            station_id=np.tile(counts.stations, len(counts.od_keys)),
            count=counts.seen.toarray().ravel(),
            positive=self.is_positive.ravel(),
            score=self.score.ravel(),
        )

    def _cases_by_pair(self) -> "list[csr_array[np.float64]]":
        """Count the positive and the negative cases by rank and pair, so no resample is sorted.

        Neighbouring ranks that hold only one and the same kind of case are merged.
        """
        positives, negatives = self._cases_by_rank
        kind = np.sign(positives) - np.sign(negatives)
        merged = np.append(0, np.cumsum((kind[1:] != kind[:-1]) | (kind[1:] == 0)))
        rank = merged[self._ranking[1]]
        pairs, stations = self.score.shape
        pair = np.arange(pairs).repeat(stations)
        return [
            csr_array((np.ones(cases.sum()), (rank[cases], pair[cases])), (merged[-1] + 1, pairs))
            for cases in (self.is_positive.ravel(), ~self.is_positive.ravel())
        ]

    def interval(
        self, level: float = 0.95, *, resamples: int = 1000, seed: int = 0
    ) -> tuple[float, float]:
        """Return a percentile interval for the AUC, from a bootstrap of whole pairs.

        Parameters
        ----------
        level
            The confidence level.
        resamples, seed
            How often the pairs are resampled, and the seed of those draws.
        """
        tail = (1 - check_float("level", level, above=0, most=1)) / 2
        random = np.random.default_rng(seed)
        pairs = len(self.score)
        positives, negatives = self._cases_by_pair()
        areas: list[float] = []
        at_once = max(_DRAWS_AT_ONCE // max(positives.shape), 1)
        for done in range(0, check_int("resamples", resamples), at_once):
            draws = random.integers(pairs, size=(min(at_once, resamples - done), pairs))
            copies = np.column_stack([np.bincount(each, minlength=pairs) for each in draws])
            hits, misses = positives @ copies, negatives @ copies
            has_both = hits.any(axis=0) & misses.any(axis=0)
            areas.extend(_area(hits[:, has_both], misses[:, has_both]))
        low, high = np.quantile(areas if pairs > 1 and areas else [np.nan], [tail, 1 - tail])
        return float(low), float(high)

    def plot(self, *, ax: "Axes | None" = None, label: str = "ROC", **style: Any) -> "Axes":
        """Draw the curve, and return the axes.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.
        label
            The curve's name in the legend.
        **style
            Passed to Matplotlib's ``plot``.
        """
        from ..plotting.base_map import ROAD, axes_or_new

        ax = axes_or_new(ax, (5, 5))
        curve = self.curve
        ax.plot([0, 1], [0, 1], color=ROAD, linewidth=0.8, zorder=0)
        ax.plot(curve["fpr"], curve["tpr"], label=f"{label} (AUC {self.auc:.3f})", **style)
        ax.set(xlabel="False positive rate", xlim=(-0.01, 1))
        ax.set(ylabel="True positive rate", ylim=(0, 1.01))
        ax.legend(loc="lower right", frameon=False)
        return ax
