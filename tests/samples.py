"""Small networks for the tests."""

import numpy as np
import pandas as pd

import routechoice as rc


def links_of(*rows):
    """Make a table of links from rows of (link_id, from_node, to_node, time)."""
    return pd.DataFrame(rows, columns=["link_id", "from_node", "to_node", "time"])


def diamond():
    """From 1 to 4, links 1 and 2 cost 4 and links 3 and 4 cost 5."""
    return links_of((1, 1, 2, 2.0), (2, 2, 4, 2.0), (3, 1, 3, 2.0), (4, 3, 4, 3.0))


def random_links(seed, nodes=25, tied=False):
    """Join random points to near ones, with one-way links, parallel links and self-loops."""
    random = np.random.default_rng(seed)
    points = random.random((nodes, 2))
    nearest = np.argsort(np.linalg.norm(points[:, None] - points, axis=2))
    tail = random.integers(nodes, size=2 * nodes)
    head = nearest[tail, random.integers(min(nodes, 7), size=len(tail))]
    back = random.random(len(tail)) < 0.7
    tail, head = np.append(tail, head[back]), np.append(head, tail[back])
    time = random.integers(4, size=len(tail)) if tied else random.uniform(0.5, 3, len(tail))
    return pd.DataFrame(
        {"link_id": np.arange(len(tail)), "from_node": tail, "to_node": head, "time": time}
    )


def random_turns(seed, links, tied=False):
    """Ban some turns, and give all others a penalty."""
    random = np.random.default_rng(seed)
    turns = links.merge(links, left_on="to_node", right_on="from_node")
    return pd.DataFrame(
        {
            "from_link": turns.link_id_x,
            "to_link": turns.link_id_y,
            "banned": random.random(len(turns)) < 0.2,
            "penalty": random.integers(2, size=len(turns)) if tied else random.random(len(turns)),
        }
    )


def grid(side, seed=None):
    """Make a square of two-way streets, which all cost 1 unless there is a seed."""
    node = np.arange(side * side).reshape(side, side)
    tail = np.append(node[:, :-1], node[:-1])
    head = np.append(node[:, 1:], node[1:])
    time = 1.0 if seed is None else np.random.default_rng(seed).uniform(1, 3, len(tail))
    return pd.DataFrame(
        {"link_id": np.arange(len(tail)), "from_node": tail, "to_node": head, "time": time}
    )


def all_pairs(network):
    return rc.Scenario(network, origins=network.nodes, destinations=network.nodes)


def pairs_of(scenario):
    return list(scenario.pairs[["origin", "destination"]].itertuples(index=False, name=None))
