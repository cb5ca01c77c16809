"""A network that costs what a fitted model says its links and turns cost."""

from dataclasses import replace

import numpy as np

from ..models.logit import Logit
from ..models.terms import AdditiveTerm, LinkPreference, LinkValues, additive_term
from ..network.network import Network
from ..network.turns import Turns, possible_turns, u_turn_bans
from ..search.arrays import F64

# However favoured a link is, it keeps this share of its cost, as a search needs costs above zero.
_LEAST_SHARE = 0.1
_DECIMALS = 9


def binding_turns(network: Network) -> Turns | None:
    """Return the turns, unless they only give angles. A search is several times faster without."""
    turns = network.turns
    if turns is not None and (turns.banned.any() or turns.penalty.any() or turns.banned_paths):
        return turns
    return None


def without_idle_turns(network: Network) -> Network:
    """Return the network with only the turns that bear on a search."""
    return network if binding_turns(network) is network.turns else replace(network, turns=None)


def _additive_terms(network: Network, model: Logit) -> dict[str, AdditiveTerm]:
    terms = {term: additive_term(LinkValues(network), term) for term in model.terms}
    return {term: values for term, values in terms.items() if values is not None}


def _link_costs(network: Network, model: Logit) -> tuple[F64, float]:
    """Return each direction's disutility, and the mean disutility of a unit of the true cost."""
    base, favour = np.zeros((2, len(network.cost)))
    for term, (by_link, _) in _additive_terms(network, model).items():
        if by_link is not None and isinstance(term, LinkPreference):
            favour = model.fixed[term] * by_link
        elif by_link is not None:
            base -= model.fixed[term] * by_link
    if base.sum() <= 0:  # the model prefers no route to a longer one
        base = network.cost
    rate = base.sum() / (network.cost.sum() or 1.0)
    return np.maximum(base - favour, _LEAST_SHARE * rate * network.cost), rate


def _turn_costs(network: Network, model: Logit, rate: float) -> Turns:
    before, after = possible_turns(network.directions)
    penalty = np.zeros(len(before))
    is_banned = np.zeros(len(before), np.bool_)
    for term, (_, by_turn) in _additive_terms(network, model).items():
        if by_turn is not None and term != "cost":  # the cost's own penalties follow
            penalty -= np.minimum(model.fixed[term] * by_turn, 0)
    paths: tuple[tuple[int, ...], ...] = ()
    if (turns := binding_turns(network)) is not None:
        paths = turns.banned_paths
        penalty += rate * turns.penalties(before, after)
        is_banned = turns.are_banned(before, after)
    return Turns(before, after, is_banned, penalty.round(_DECIMALS), penalty * np.nan, paths)


def fitted_network(network: Network, model: Logit) -> Network:
    """Cost a network by a model's terms that add up along a route. Its bans hold as they did.

    U-turns are banned too, as they would fill a set with trips up a side road and back.
    """
    cost, rate = _link_costs(network, model)
    turns = u_turn_bans(network.directions).over(_turn_costs(network, model, rate))
    return replace(network, cost=cost.round(_DECIMALS), turns=turns)
