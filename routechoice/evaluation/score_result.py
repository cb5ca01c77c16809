"""The ``HeldOutScore``: how likely a model found the travellers that it had not seen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.inference import Mean, clustered_mean
from ..search.arrays import F64, I64
from ..utils.validation import check_float, check_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_LABELS = {"survey": "A station's share of a pair", "trips": "The shortest route's share"}


def share_bands(
    kind: str, predicted: F64, observed: F64, weights: F64, od_keys: I64
) -> pd.DataFrame:
    """Return a reliability table: the mean observed share in each band of predicted ones."""
    band = np.where(weights > 0, np.digitize(predicted, _BANDS), -1)
    rows = []
    for at in (band == each for each in np.unique(band[band >= 0])):
        mean = np.average(predicted[at], weights=weights[at])
        found = np.clip(clustered_mean(observed[at], od_keys[at], weights[at]), 0, 1)
        rows.append((kind, mean, *found, int(at.sum())))
    return pd.DataFrame(rows, columns=["on", "predicted", "observed", "lower", "upper", "cases"])


@dataclass(frozen=True, eq=False, repr=False)
class HeldOutScore:
    """A held-out log-likelihood, as ``held_out_score`` returns it. Higher is better.

    Attributes
    ----------
    folds : int
        The number of parts into which the pairs were split.
    on : tuple of str
        What was scored: ``"survey"``, ``"trips"`` or both.
    """

    # These four have an entry for each count of the survey, and for each trip.
    values: F64
    baseline: F64
    weights: F64
    clusters: I64
    bands: pd.DataFrame
    folds: int
    on: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<HeldOutScore: {self.llf:.3f} a traveller; {self.gain:+.3f} on the shortest route>"

    def mean(self, values: F64, level: float = 0.95) -> Mean:
        alpha = 1 - check_float("level", level, above=0, most=1 - 1e-12)
        return clustered_mean(values, self.clusters, self.weights, alpha)

    @property
    def llf(self) -> float:
        """The mean log of the chance of a traveller's station, or of a trip's route."""
        return float(np.average(self.values, weights=self.weights))

    @property
    def gain(self) -> float:
        """``llf``, less that of sending all but strays by the shortest route."""
        return float(np.average(self.values - self.baseline, weights=self.weights))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval for ``llf``, clustered by pair, or by person if the trips name one.

        To tell two scores apart, use ``difference``, which is far sharper than their intervals.

        Parameters
        ----------
        level
            The confidence level.
        """
        return self.mean(self.values, level)[1:]

    def gain_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return such an interval for ``gain``.

        Parameters
        ----------
        level
            The confidence level.
        """
        return self.mean(self.values - self.baseline, level)[1:]

    def difference(self, other: "HeldOutScore", level: float = 0.95) -> pd.Series:
        """Return this ``llf`` less another's, compared traveller by traveller.

        Parameters
        ----------
        other
            The score of another set or model, on the same observations.
        level
            The confidence level.

        Returns
        -------
        pandas.Series
            ``estimate``, ``lower`` and ``upper``. This score is clearly better if all are above 0.
        """
        check_type("other", other, HeldOutScore, "held_out_score")
        if not (
            np.array_equal(self.clusters, other.clusters)
            and np.allclose(self.weights, other.weights)
        ):
            raise InputError("The two scores are of different travellers. Score the same pairs.")
        mean = self.mean(self.values - other.values, level)
        return pd.Series(mean, ["estimate", "lower", "upper"], name="difference")

    def to_frame(self) -> pd.DataFrame:
        """Return what ``plot`` draws: a row for each band of predicted shares.

        Returns
        -------
        pandas.DataFrame
            ``on``, the mean ``predicted`` and ``observed`` share, the latter's 95% ``lower`` and
            ``upper``, and the number of ``cases``. In a survey, the share is a station's of a
            pair's travellers. In trips, it is the shortest route's.
        """
        return self.bands.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw observed against predicted shares. A sound model keeps to the diagonal.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.
        """
        from ..plotting.base_map import ROAD, axes_or_new

        ax = axes_or_new(ax, (5, 5))
        ax.plot([0, 1], [0, 1], color=ROAD, linewidth=0.8, zorder=0)
        for kind, rows in self.bands.groupby("on"):
            reach = rows[["lower", "upper"]].sub(rows["observed"], axis=0).abs().to_numpy().T
            label = _LABELS[str(kind)]
            ax.errorbar(rows["predicted"], rows["observed"], reach, fmt="o", ms=4, label=label)
        ax.set(xlabel="Predicted share, on held-out pairs", xlim=(-0.02, 1.02))
        ax.set(ylabel="Observed share", ylim=(-0.02, 1.02))
        ax.legend(loc="upper left", frameon=False)
        return ax
