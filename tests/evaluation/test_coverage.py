from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from samples import diamond, links_of
from simulated import PAIR, town, trips_of

import routechoice as rc


def test_coverage_and_its_curve_follow_the_definition():
    time = town().network.links.set_index("link_id")["time"].to_dict()
    trips = town().truth.routes.sample(300, random_state=0)
    scenario = rc.Scenario(town().network, trips=rc.read_trips(trips_of(trips)))
    routes = rc.generate(scenario, rc.BFSLE(3))
    offered = routes.to_frame(nodes=True).groupby(PAIR)

    def steps(route):
        return Counter(zip(route.links, route.nodes, strict=False))

    def best(trip):
        others = offered.get_group((trip.origin, trip.destination)).itertuples()
        common = (steps(trip) & steps(route) for route in others)
        return max(sum(time[link] for link, _ in each) for each in common) / trip.cost

    overlaps = np.array([best(trip) for trip in trips.itertuples()])
    curve = rc.coverage_curve(scenario, routes).set_index("overlap")
    for least in (0.3, 0.8, 1):
        covered = 1.0 * (overlaps >= least - 1e-9)
        assert 0 < rc.coverage(scenario, routes, overlap=least) == covered.mean() < 1
        groups = {"groups": trips.groupby(PAIR).ngroup()}
        mean = sm.OLS(covered, np.ones(300)).fit(cov_type="cluster", cov_kwds=groups, use_t=True)
        assert curve.loc[least].tolist() == pytest.approx([covered.mean(), *mean.conf_int()[0]])


def test_loops_and_round_trips_count_against_the_routes():
    links = pd.concat([diamond(), links_of((5, 2, 1, 4.0), (6, 2, 2, 0.0))])
    driven = {"twice": [1, 5, 1, 2], "round": [1, 5], "free loop": [1, 6, 2], "plain": [3, 4]}
    steps = [(trip, seq, link) for trip, route in driven.items() for seq, link in enumerate(route)]
    trips = rc.read_trips(pd.DataFrame(steps, columns=["trip_id", "seq", "link_id"]))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), trips=trips)
    routes = rc.generate(scenario, rc.BFSLE())
    shares = [rc.coverage(scenario, routes, overlap=least) for least in (0.4, 0.41, 1)]
    assert shares == [0.75, 0.5, 0.25]
    with pytest.warns(rc.RouteChoiceWarning, match=r"1 trip \(round\)"):
        assert rc.fit(scenario, routes, rc.Logit(["time"])).trips_left_out == 1
    with pytest.raises(rc.InputError, match="overlap is 80"):
        rc.coverage(scenario, routes, overlap=80)


def test_bfsle_covers_borlange_as_aequilibrae_s_does(borlange, data):
    scenario = rc.Scenario(borlange.network, trips=rc.read_trips(data / "borlange/routes.csv"))
    routes = rc.generate(scenario, rc.BFSLE(10))
    assert rc.coverage(scenario, routes) == pytest.approx(0.78, abs=0.02)
    assert rc.coverage(scenario, routes, overlap=1) == pytest.approx(0.61, abs=0.02)
