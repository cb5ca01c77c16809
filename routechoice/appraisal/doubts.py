"""Warnings of what could mislead in a scheme's figures."""

import numpy as np

from ..congestion.equilibrium_result import Equilibrium, warn_if_unconverged
from ..errors import warn
from .scheme import toll_column
from .what_if_result import WhatIf

_MOSTLY = 0.5
_TOLL_DRIFT = 0.01  # of the flow on the tolled links
_FAR_FROM_BASE = 0.1  # of the summed link flows


def _warn_of_gaps(result: WhatIf, before: Equilibrium, after: Equilibrium) -> None:
    warn_if_unconverged(after, "The equilibrium after the scheme")
    if before.model is not None:  # Wardrop's base has spoken for itself
        warn_if_unconverged(before, "The equilibrium before the scheme")
    is_felt = result.is_valued and (result.benefit != 0 or result.change.any())
    if is_felt and result.uncertainty > 0 and abs(result.benefit) <= result.uncertainty:
        warn(
            f"The benefit of {result.benefit:,.3g} is no larger than the "
            f"{result.uncertainty:,.3g} that the gap leaves uncertain. Ask for a smaller gap."
        )


def _warn_of_mere_choice(result: WhatIf) -> None:
    """A logit rewards any further route, even a copy of an old one."""
    if not (result.edit.is_added.any() and result.is_valued):
        return
    if result.choice_benefit > _MOSTLY * result.benefit > 0:
        warn(
            f"The benefit of {result.benefit:,.6g} is mostly the model's reward for having more "
            "routes to choose from, which even a copy of an old road earns. Without it, the "
            f"benefit is {result.benefit - result.choice_benefit:,.6g}. Judge the new links by "
            "that too."
        )


def warn_of_doubts(result: WhatIf) -> None:
    before, after = result.before, result.after
    joined = after.trips - before.trips + result.cut_off["trips"].sum()
    if joined > 1e-9 * after.trips:
        warn(
            f"The benefit leaves out {joined:,.6g} {after.unit} that had no route before the "
            "scheme. Their flows are in after, but what they gain cannot be valued."
        )
    if isinstance(before, Equilibrium) and isinstance(after, Equilibrium):
        _warn_of_gaps(result, before, after)
    _warn_of_mere_choice(result)
    if result.base_shift > _FAR_FROM_BASE:
        warn(
            f"The flows before the scheme differ by {result.base_shift:.0%} from those on the "
            "generator's own routes, as the search for the scheme found routes that travellers "
            "would take today. Compare after with before only, or use a generator that finds more."
        )


def warn_if_set_follows_toll(result: WhatIf) -> None:
    """For a set that was searched at one toll: how far it moves today's flow shows its effect."""
    is_tolled = np.zeros(len(result.change), np.bool_)
    for own in result.after._parts():
        column = toll_column(result.toll, own.segment, result.scenario.network)
        if column in result.edit.values:
            is_tolled |= ~np.isnan(result.edit.values[column])
    base, before = (result.flow_of(side)[is_tolled].sum() for side in (result.base, result.before))
    if abs(before - base) > _TOLL_DRIFT * base:
        warn(
            "The routes that were found depend on the size of this toll: they alone move today's "
            f"flow on its links from {base:,.4g} to {before:,.4g}. So a higher toll in another "
            "call could seem to draw more traffic. Compare amounts on one set, with tolls in a "
            "scenario file's [schemes], or use AllRoutes()."
        )
