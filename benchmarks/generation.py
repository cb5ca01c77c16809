"""Choice-set generation at city and at state size. Each function is one case."""

import os
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import routechoice as rc
from routechoice.generation.generator import make_batch
from routechoice.search.routes.forest import link_counts
from routechoice.search.via.revc import search_revc
from routechoice.search.workers import Workers

from . import networks, peers
from .measure import Measured, measure, median_of, show, show_ratio
from .networks import REVC, between_random, warm_up


def _generate(
    scenario: rc.Scenario, generator: rc.REVC | rc.CVP = REVC, threads: int = 2
) -> Measured[rc.ChoiceSet]:
    return measure(lambda: rc.generate(scenario, generator, threads=threads))


def borlange() -> None:
    """Borlänge, 100 × 100, preparation included."""
    warm_up(REVC)
    ours = show("REVC", median_of(5, lambda: _generate(between_random(networks.borlange(), 100))))
    generate = peers.aequilibrae_routes(between_random(networks.borlange(), 100), 5)
    peer = show("AequilibraE BFS-LE, 5 routes a pair", measure(generate))
    rates = [len(each.result) / each.wall for each in (ours, peer)]
    show_ratio("routes per second over the peer's", rates[0] / rates[1], "10 or more")


def _check_against_full_trees(scenario: rc.Scenario, routes: rc.ChoiceSet, count: int) -> None:
    """Search some pairs again with no pruning, and by CVP, whose long plateaus must be there."""
    network, sample = (
        scenario.network,
        rc.Scenario(scenario.network, pairs=scenario.pairs.sample(count, random_state=0)),
    )
    mapping, found = network.mapping, routes.of_pairs(sample.od_keys)
    pairs = mapping.pairs(*np.divmod(sample.od_keys, len(network.nodes)))
    with Workers(2) as workers:
        (unpruned,) = search_revc(
            mapping.hierarchies.whole(workers),
            pairs,
            alpha=REVC.alpha,
            beta=REVC.beta,
            loops=True,
            workers=workers,
            watch=lambda _: None,
            pruned=False,
        )
    full = make_batch(unpruned, REVC.scores, mapping)
    full = full.take(np.flatnonzero(full.columns["stretch"] <= REVC.beta))
    pd.testing.assert_frame_equal(full.columns.reset_index(drop=True), found.columns)
    np.testing.assert_array_equal(link_counts(full.forest), link_counts(found.forest))
    plateaus = rc.generate(sample, rc.CVP(None, REVC.beta, REVC.alpha, loops=True))
    listed = [set(map(tuple, each.to_frame()["links"])) for each in (plateaus, found)]
    assert listed[0] <= listed[1]
    print(f"  => full trees give the same {len(found)} routes for {count} sampled pairs")


def florida() -> None:
    """Florida, 100 × 100 (real topology, synthetic times)."""
    os.environ["ROUTECHOICE_CACHE"] = "off"
    warm_up(REVC)
    scenario = networks.florida(100)
    first = show("REVC, preparation and search", _generate(scenario))
    search = show("REVC, search", _generate(scenario))
    alone = show("REVC, search on one thread", _generate(scenario, threads=1))
    pd.testing.assert_frame_equal(alone.result.columns, search.result.columns)
    roots = [*scenario.pairs["origin"].unique(), *scenario.pairs["destination"].unique()]
    peer = show(
        f"SciPy, {len(roots)} full trees", measure(peers.scipy_trees(scenario.network, roots))
    )
    show_ratio("search over the peer's time", search.wall / peer.wall, "0.2 or less")
    show_ratio("preparation and search over the peer's time", first.wall / peer.wall, "1 or less")
    show_ratio("gigabytes for preparation and search", first.peak, "2.5 or less")
    show_ratio("speed of two threads over one", alone.wall / search.wall, "1.7 or more")
    _check_against_full_trees(scenario, search.result, 12)


def stored() -> None:
    """Florida, prepared and then read back from disk (real topology, synthetic times)."""
    warm_up(REVC)

    def prepare() -> Measured[None]:
        hierarchies = networks.florida(1).network.mapping.hierarchies
        with Workers(2) as workers:
            return Measured(None, *measure(lambda: hierarchies.whole(workers))[1:])

    with TemporaryDirectory(prefix="routechoice-") as folder:
        os.environ["ROUTECHOICE_CACHE"] = folder
        first, again = show("prepare and write", prepare()), show("read and check", prepare())
    show_ratio("time over the first's", again.wall / first.wall, "under 0.1")


def one_pair() -> None:
    """Florida, one pair, nothing prepared (real topology, synthetic times)."""
    os.environ["ROUTECHOICE_CACHE"] = "off"
    warm_up(rc.CVP(), REVC)
    scenario = networks.florida(1)
    ours = show("CVP", median_of(3, lambda: _generate(scenario, rc.CVP())))
    grow = peers.scipy_trees(scenario.network, scenario.pairs.iloc[0].tolist())
    peer = show("SciPy, 2 full trees", median_of(3, lambda: measure(grow)))
    show_ratio("time over the peer's", ours.wall / peer.wall, "1.5 or less")
    nodes = ours.result.filter(k=1).to_frame(nodes=True)["nodes"][0]
    short, longer = (
        rc.Scenario(scenario.network, pairs=[(nodes[0], nodes[len(nodes) // part])])
        for part in (50, 5)
    )
    rc.generate(short, REVC)  # loads the kernels that only a corridor needs
    show("REVC, the first fifth of that trip", _generate(longer))


def sydney() -> None:
    """Sydney, ten times the pairs, preparation included."""
    warm_up(REVC)
    few, many = (
        show(f"REVC, {count} × {count}", _generate(between_random(networks.tntp("Sydney"), count)))
        for count in (100, 316)
    )
    show_ratio("time", many.wall / few.wall, "under 10")
    show_ratio("memory", many.peak / few.peak, "under 10")


def sparse() -> None:
    """Sydney, lists of pairs drawn from all 3,264 zones, prepared."""
    network = networks.tntp("Sydney")
    rc.generate(between_random(network, 2), REVC)
    few, many = (
        show(f"REVC, {count} pairs", _generate(networks.listed_random(network, count)))
        for count in (100, 1000)
    )
    show_ratio("time for ten times the pairs", many.wall / few.wall, "about 10, not 100")


def flat() -> None:
    """Little hierarchy, 30 × 30 pairs on about 33,000 nodes, preparation included."""
    warm_up(REVC)
    usual = show("Sydney by time", _generate(between_random(networks.tntp("Sydney"), 30)))
    for name, network in [
        ("Sydney by length", networks.tntp("Sydney", "length")),
        ("A grid", networks.grid(182)),
    ]:
        flatter = show(name, _generate(between_random(network, 30)))
        show_ratio("time over Sydney's by time", flatter.wall / usual.wall, "3 or less")


def fit() -> None:
    """Borlänge, a fit to a survey simulated at the 50 busiest links."""
    warm_up(REVC)
    scenario = between_random(networks.borlange(), 142)
    routes = rc.generate(scenario, REVC)
    surveyed = networks.simulated_survey(scenario, routes)
    model = rc.Logit(["time", "log_path_size"])
    search = show("REVC, search", median_of(9, lambda: _generate(scenario)))
    fitted = show("fit", median_of(9, lambda: measure(lambda: rc.fit(surveyed, routes, model))))
    show_ratio("time over the search's", fitted.wall / search.wall, "1 or less")


CASES = [borlange, florida, stored, one_pair, sydney, sparse, flat, fit]
