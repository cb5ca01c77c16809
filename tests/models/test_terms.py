"""Terms from the turn table, and terms at link values other than the network's."""

from itertools import pairwise

import numpy as np
import pytest
from plans import GENERATOR, random_case, scenario_of
from pytest import approx

import routechoice as rc
from routechoice.models.terms import LinkValues, term_matrix


def test_a_column_of_the_turn_table_is_summed_over_a_route():
    links, options, demand = random_case(3, "turns")
    turns = options["turns"].assign(signal=np.arange(len(options["turns"])) % 5 / 2)[::2]
    routes = rc.generate(scenario_of(links, options | {"turns": turns}, demand), GENERATOR)
    wait = turns.set_index(["from_link", "to_link"]).signal
    steps = [pairwise(route) for route in routes.to_frame().links]
    expected = [sum(wait.get(turn, 0) for turn in route) for route in steps]
    assert max(expected) > 0
    assert term_matrix(routes, ["signal"])[:, 0] == approx(expected)
    with pytest.raises(rc.InputError, match="Did you mean 'signal'"):
        term_matrix(routes, ["signals"])
    both = scenario_of(links.assign(signal=1.0), options | {"turns": turns}, demand)
    with pytest.raises(rc.InputError, match="both of"):
        term_matrix(rc.generate(both, GENERATOR), ["signal"])


@pytest.mark.parametrize("kind", ["plain", "turns"])
def test_terms_at_other_values_are_those_of_a_network_that_has_them(kind):
    links, options, demand = random_case(1, kind, nodes=7)
    slower = links.assign(time=links.time * np.random.default_rng(0).uniform(1, 3, len(links)))
    before, after = (scenario_of(each, options, demand) for each in (links, slower))
    generator = rc.KShortest(20_000) if kind == "plain" else GENERATOR
    routes = rc.generate(before, generator)
    values = LinkValues(before.network, {"time": after.network.values("time")})
    frame = routes.to_frame()
    minutes = slower.set_index("link_id").time
    penalty = frame.cost - [links.set_index("link_id").time[route].sum() for route in frame.links]
    time = np.array([minutes[route].sum() for route in frame.links])
    cost = time + penalty
    stretch = cost / cost.groupby([frame.origin, frame.destination]).transform("min")
    found = term_matrix(routes, ["time", "cost", "log_cost", "stretch"], values)
    assert found == approx(np.column_stack([time, cost, np.log(cost), stretch]))
    if kind == "plain":  # both sets hold every route
        sizes = term_matrix(rc.generate(after, generator), ["log_path_size"])[:, 0]
        own = term_matrix(routes, ["log_path_size"], values)[:, 0]
        assert np.sort(own) == approx(np.sort(sizes))


def test_an_infinite_term_is_refused():
    scenario = scenario_of(*random_case(0, "plain"))
    values = LinkValues(scenario.network, {"time": scenario.network.cost * np.inf})
    with pytest.raises(rc.InputError, match="time is infinite"):
        term_matrix(rc.generate(scenario, GENERATOR), ["time"], values)
