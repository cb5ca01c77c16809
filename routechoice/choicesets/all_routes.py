"""``AllRoutes``: the choice set that holds every route, and lists none."""

from dataclasses import KW_ONLY, dataclass

from ..utils.validation import check_bool


@dataclass(frozen=True)
class AllRoutes:
    """Every route of every pair, never listed. A logit on it is the recursive logit.

    It stands in for a choice set, or for a generator, wherever that meets a model. A route may
    take any turn that is not banned, and pass a link or its own destination more than once. It
    passes through no zone. The model's terms must be sums over links and turns.

    Parameters
    ----------
    u_turns
        Whether a route may turn straight back to the node that it came from.

    References
    ----------
    Fosgerau, Frejinger and Karlström (2013), "A link based network route choice model with
    unrestricted choice set", Transportation Research Part B 56.

    Examples
    --------
    >>> model = rc.Logit([], fixed={"time": -2, "link_count": -1, "u_turns": -4})
    >>> rc.assign(scenario, rc.AllRoutes(), model).circling_share
    """

    _: KW_ONLY
    u_turns: bool = True

    def __post_init__(self) -> None:
        self.__dict__.update(u_turns=check_bool("u_turns", self.u_turns))
