"""Skims and turning volumes."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from plans import GENERATOR, KINDS, PAIR, assigned, plain_routes, random_case, scenario_of
from pytest import approx
from samples import diamond

import routechoice as rc

cases = pytest.mark.parametrize(("seed", "kind"), list(enumerate(2 * KINDS)))


def with_lengths(seed, kind):
    links, options, demand = random_case(seed, kind)
    links["length"] = np.random.default_rng(seed).uniform(1, 9, len(links))
    return links, demand, scenario_of(links, options, demand)


@cases
@pytest.mark.filterwarnings("ignore:The skim is empty")
def test_a_skim_sums_along_the_cheapest_route(seed, kind):
    links, _, scenario = with_lengths(seed, kind)
    found = rc.skim(scenario, ["length", "cost", "link_count"])
    routes = rc.generate(scenario, rc.KShortest(1))
    cheapest = routes.to_frame()
    length = links.set_index("link_id").length
    expected = [
        (length[row.links].sum(), row.cost, len(row.links)) for row in cheapest.itertuples()
    ]
    assert found[PAIR].equals(scenario.pairs)
    assert cheapest[PAIR].merge(found).drop(columns=PAIR).to_numpy() == approx(np.array(expected))
    rest = routes.unrouted.merge(found)
    assert (rest.cost[rest.reason == "intrazonal"] == 0).all()
    assert rest.cost.isna().equals(rest.reason == "unreachable")


@cases
def test_means_and_turning_volumes_are_those_of_the_routes_taken(seed, kind):
    links, demand, scenario = with_lengths(seed, kind)
    flows = assigned(scenario)
    table = plain_routes(rc.generate(scenario, GENERATOR), links, demand)
    length = links.set_index("link_id").length
    table["part"] = table.probability * [length[route].sum() for route in table.links]
    means = flows.skim(["length", "cost"])
    assert means.length.tolist() == approx(table.groupby(PAIR).part.sum().tolist())
    assert means.cost.tolist() == approx(flows.pairs.expected_cost.tolist())
    volumes = Counter()
    for row in table.itertuples():
        for at, turn in enumerate(pairwise(row.links)):
            volumes[*row.nodes[at : at + 3], *turn] += row.trips
    key = ["from_node", "node_id", "to_node", "from_link", "to_link"]
    assert flows.turns.set_index(key).flow.to_dict() == approx(dict(volumes))


def test_a_pair_without_a_route_is_named():
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), pairs=[(1, 4), (4, 1)])
    with pytest.warns(rc.RouteChoiceWarning, match="1 pair that no route joins: 4 to 1"):
        assert rc.skim(scenario, "time").time.tolist() == approx([4, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [([], "list of names"), (3, "list"), ("tme", "mean 'time'"), ("log_path_size", "no sum")],
)
def test_what_has_no_skim_is_refused(columns, message):
    with pytest.raises(rc.InputError, match=message):
        rc.skim(rc.Scenario(rc.read_network(diamond(), cost="time"), pairs=[(1, 4)]), columns)
