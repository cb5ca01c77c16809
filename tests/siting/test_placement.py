"""Station placement, against trying every choice."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plans import KINDS, PAIR, assigned, demand_of, plain_routes, random_case, scenario_of
from pytest import approx
from samples import links_of
from scipy.sparse import csr_array

import routechoice as rc
from routechoice.siting import interception, max_coverage, precision


def intercepted(table, links):
    return sum(
        t for route, t in zip(table.links, table.trips, strict=True) if set(links) & set(route)
    )


def placed_case(seed, kind):
    links, options, demand = random_case(seed, kind)
    result = assigned(scenario_of(links, options, demand))
    flows = result.links.groupby("link_id").flow.sum().sort_values(ascending=False, kind="stable")
    return result, plain_routes(result.routes, links, demand), list(flows.index)


@pytest.mark.filterwarnings("ignore:Proposed")
@given(st.integers(0, 10_000), st.sampled_from(KINDS), st.integers(1, 3), st.integers(0, 2))
def test_placement_equals_exhaustive_search(seed, kind, n, standing):
    result, table, busiest = placed_case(seed, kind)
    existing, candidates = busiest[3 : 3 + standing], busiest[:12]
    found = rc.place_stations(result, n, candidates=candidates, existing=existing)
    best = max(intercepted(table, [*existing, *some]) for some in combinations(candidates, n))
    assert (found.share * result.trips, found.gap) == (approx(best), 0)
    chosen = list(found.stations.link_id)
    for count, row in found.curve.iterrows():
        assert row.share * result.trips == approx(intercepted(table, existing + chosen[:count]))
        assert row.busiest * result.trips == approx(intercepted(table, existing + busiest[:count]))


def test_the_solver_finds_what_greedy_misses_and_the_bound_holds_without_it():
    solved = 0
    for seed in range(5):
        random = np.random.default_rng(seed)
        passes, weight = random.random((60, 16)) < 0.25, random.uniform(1, 2, 60)
        best = max(weight @ passes[:, some].any(axis=1) for some in combinations(range(16), 4))
        exact, hasty = (
            max_coverage.best_cover(csr_array(passes * 1.0), weight, 4, s) for s in (60, 0)
        )
        assert exact.is_best and weight @ passes[:, exact.chosen].any(axis=1) == approx(best)
        assert hasty.weight - 1e-9 <= best <= hasty.bound + 1e-9
        solved += hasty.weight < best - 1e-9
    assert solved > 0


def test_routes_too_many_to_hold_get_a_greedy_choice_and_a_bound(monkeypatch):
    result, table, busiest = placed_case(5, "two_way")
    exact = rc.place_stations(result, 3)
    monkeypatch.setattr(interception, "MOST_CROSSINGS", 0)
    found, greedy = rc.place_stations(result, 3), []
    for _ in range(3):
        greedy.append(max(busiest, key=lambda link: intercepted(table, [*greedy, link])))
    assert found.share * result.trips == approx(intercepted(table, greedy))
    assert found.share - 1e-9 <= exact.share <= found.share + found.gap and found.gap > 0


def chain():
    links = links_of((1, 1, 2, 1), (2, 2, 3, 1), (3, 3, 4, 1), (4, 4, 5, 1), (5, 5, 6, 1))
    network = rc.read_network(links, cost="time", two_way=True, zones=[1])
    return assigned(rc.Scenario(network, demand=demand_of((1, 4, 60), (2, 3, 10), (6, 5, 30))))


def test_each_traveller_counts_once_and_idle_stations_are_not_proposed():
    with pytest.warns(rc.RouteChoiceWarning, match="2 stations, not 3"):
        found = rc.place_stations(chain(), 3)
    assert found.stations[["link_id", "new_trips"]].to_numpy() == approx(
        np.array([[2, 70], [5, 30]])
    )
    assert list(found.curve.busiest) == approx([0, 0.7, 0.7])


def test_a_candidate_may_count_one_direction():
    candidates = pd.DataFrame({"link_id": [2, 5, 4], "from_node": [3, 6, None]})
    stations = rc.place_stations(chain(), 1, candidates=candidates).stations
    assert stations[["link_id", "from_node", "flow"]].to_numpy().tolist() == [[5, 6, 30]]


def information(table, stations, stray):
    """That of a multinomial over the stations, pair by pair, by numerical derivatives."""
    pair = table.groupby(PAIR).ngroup().to_numpy()
    passes = np.array([[link in route for link in stations] for route in table.links])
    terms, members = table[["time", "log_path_size"]].to_numpy(), np.eye(pair.max() + 1)[pair]

    def counts(values):
        odds = members * np.exp(terms @ values)[:, None]
        return (members.T @ table.trips.to_numpy())[:, None] * (
            (odds / odds.sum(0)).T @ passes + stray
        )

    def log_shares(values):
        seen = counts(values) + 1e-200
        return np.log(seen / seen.sum(axis=1, keepdims=True))

    middle = np.array([-0.7, 1.0])
    scores = [(log_shares(middle + h) - log_shares(middle - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    return np.einsum("ips,jps,ps->ij", scores, scores, counts(middle))


@pytest.mark.parametrize(("seed", "stray"), [(1, 0.0), (2, 0.02), (3, 0.0)])
@pytest.mark.parametrize("is_small", [True, False])
def test_placement_for_precision_against_exhaustive_search(seed, stray, is_small, monkeypatch):
    result, table, busiest = placed_case(seed, "two_way")
    model = rc.Logit([], fixed={**result.model.fixed, "stray": stray})
    result, existing, candidates = assigned(result.scenario, model), busiest[:3], busiest[3:10]
    if not is_small:
        monkeypatch.setattr(precision, "_MOST_DESIGNS", 0)
    found = rc.place_stations(result, 2, aim="precision", candidates=candidates, existing=existing)
    chosen = set(found.stations.link_id)
    # Exchanges promise only that no one station is better placed elsewhere.
    rivals = [some for some in combinations(candidates, 2) if is_small or chosen & set(some)]
    best = max(np.linalg.det(information(table, [*existing, *some], stray)) for some in rivals)
    before, after = (information(table, s, stray) for s in (existing, [*existing, *chosen]))
    assert np.linalg.det(after) == approx(best, rel=1e-5)
    assert found.gap == 0 if is_small else np.isnan(found.gap)
    ratios = np.sqrt(np.linalg.inv(after).diagonal() / np.linalg.inv(before).diagonal())
    assert list(found.error_ratios[["time", "log_path_size"]]) == approx(ratios, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"n": 0}, "n is 0"),
        ({"n": 5}, "only 4 stations"),
        ({"n": 1, "aim": "speed"}, "aim is 'speed'"),
        ({"n": 1, "candidates": [9]}, "link_id 9 is not a link"),
        ({"n": 1, "time_limit": -1}, "time_limit is -1"),
        ({"n": 2, "aim": "precision"}, "could not estimate every term"),
    ],
)
def test_bad_requests_are_refused(options, problem):
    with pytest.raises(rc.InputError, match=problem):
        rc.place_stations(chain(), **options)
