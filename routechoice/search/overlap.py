"""How much the routes of one pair have in common."""

import numpy as np

from .arrays import F64, I32, I64, NONE, owned
from .forest import Forest
from .jit import inlined, kernel


@inlined
def _count_users(forest: Forest, route: int, users: I32, last_user: I64, first_route: int) -> None:
    for step in (forest.outbound[route], forest.inbound[route]):
        while step != NONE:
            label = forest.label[step]
            if last_user[label] < first_route:
                users[label] = 0
            users[label] += last_user[label] != route
            last_user[label] = route
            step = forest.parent[step]


@kernel
def _size_routes(
    forest: Forest, first: I64, cost: F64, users: I32, last_user: I64, size: F64
) -> None:
    for pair in range(len(first) - 1):
        for route in range(first[pair], first[pair + 1]):
            _count_users(forest, route, users, last_user, first[pair])
        for route in range(first[pair], first[pair + 1]):
            own = whole = 0.0
            for step in (forest.outbound[route], forest.inbound[route]):
                while step != NONE:
                    label = forest.label[step]
                    own += cost[label] / users[label]
                    whole += cost[label]
                    step = forest.parent[step]
            size[route] = own / whole if whole > 0 else 1.0


def path_size(forest: Forest, first: I64, cost: F64) -> F64:
    """Return each route's path size (Ben-Akiva and Bierlaire, 1999).

    PS = Σ (c_a / C) / N_a over the route's labels a, where C is the route's cost and N_a is the
    number of the pair's routes that use a. Pair ``i`` has the routes ``first[i]:first[i + 1]``.
    """
    size = np.empty(len(forest.outbound))
    users, last_user = np.zeros(len(cost), np.int32), np.full(len(cost), NONE)
    _size_routes(forest, owned(first, np.int64), owned(cost, np.float64), users, last_user, size)
    return size
