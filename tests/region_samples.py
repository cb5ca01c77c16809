"""Scenarios and comparisons for the tests of choice sets, folders and clusters."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from samples import all_pairs, grid, random_links, random_turns

import routechoice as rc

REVC = rc.REVC(0.1, 1.6)
GENERATORS = {
    "REVC": REVC,
    "CVP": rc.CVP(k=4),
    "BFSLE": rc.BFSLE(3),
    "LinkPenalty": rc.LinkPenalty(3),
    "KShortest": rc.KShortest(3),
    "Parametric": rc.Parametric(("time", "length")),
    "pooled": [REVC, rc.CVP(k=4)],
}


@dataclass(frozen=True)
class Witness(rc.REVC):
    """Notes in a file each process that it arrives at, and what it finds when it searches."""

    diary: str

    def note(self, event):
        with Path(self.diary).open("a") as file:
            file.write(f"{os.getpid()} {event}\n")

    def __setstate__(self, state):
        self.__dict__.update(state)
        self.note("arrived")

    def search(self, request):
        self.note(
            "unprepared" if request.network.mapping.hierarchies._whole is None else "searched"
        )
        time.sleep(0.05)
        return super().search(request)


def town_links(text=False):
    """One-way, parallel and looping links, and two nodes that the others cannot reach."""
    links = random_links(3, nodes=14)
    links.loc[len(links)] = [900, 100, 101, 1]
    links = links.astype({"link_id": int, "from_node": int, "to_node": int})
    links["length"] = links["time"].to_numpy()[::-1]
    links["toll"] = links["link_id"] % 2
    if text:
        links["link_id"] = 'é "' + links["link_id"].astype(str)
        links[["from_node", "to_node"]] = "0" + links[["from_node", "to_node"]].astype(str)
    return links


def town(text=False, turns=False):
    links = town_links(text)
    return all_pairs(
        rc.read_network(links, cost="time", turns=random_turns(1, links) if turns else None)
    )


def city():
    """Return 4,096 pairs on a grid."""
    return all_pairs(rc.read_network(grid(8, seed=1), cost="time", two_way=True))


def assert_same(routes, expected):
    pd.testing.assert_frame_equal(routes.to_frame(True), expected.to_frame(True), check_exact=True)
    pd.testing.assert_frame_equal(routes.pairs, expected.pairs)
    pd.testing.assert_frame_equal(routes.unrouted, expected.unrouted)
    assert len(routes) == len(expected)


def tables(folder):
    return sorted(folder.glob("*.parquet"))


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
