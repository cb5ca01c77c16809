"""Segments through assignment, intervals, select link and survey expansion."""

import numpy as np
import pandas as pd
import pytest
from plans import GENERATOR, KINDS, PAIR, plain_flows, plain_routes, random_case, scenario_of
from pytest import approx
from samples import diamond, links_of

import routechoice as rc

TIMES = {"car": -0.9, "lorry": -0.2}
NAMES = ["time[car]", "time[lorry]", "log_path_size", "stray"]


def fit_at(values):
    spread = np.random.default_rng(0).normal(size=(4, 4)) * [[0.03], [0.03], [0.03], [0.003]]
    model = rc.Logit(["time", "log_path_size"], by_segment=["time"])
    table = pd.DataFrame(spread @ spread.T, NAMES, NAMES)
    return rc.Fit(model, pd.Series(values, NAMES), table, 0.0, 99.0, 50, 49, segments=(*TIMES,))


FIT = fit_at([*TIMES.values(), 1.0, 0.02])


def segmented(seed, kind):
    links, options, demand = random_case(seed, kind)
    lorries = demand[::2].assign(trips=demand.trips[::2][::-1].to_numpy(), segment="lorry")
    demand = pd.concat([lorries, demand[5:].assign(segment="car")], ignore_index=True)
    scenario = scenario_of(links, options, demand)
    return links, demand, scenario, rc.generate(scenario, GENERATOR)


def surveyed():
    """Of each pair's 1,000 cars and 300 lorries, a tenth are stopped on one of its two roads."""
    links = pd.concat([diamond(), links_of((5, 0, 1, 1.0))])
    rows = [
        (origin, 4, "A", segment, trips / 10 / (1 + np.exp(TIMES[segment])))
        for origin in (0, 1)
        for segment, trips in [("car", 1000), ("lorry", 300)]
    ]
    table = pd.DataFrame(rows, columns=[*PAIR, "station_id", "segment", "count"])
    stations = pd.DataFrame({"station_id": ["A"], "link_id": [2], "expansion": [10]})
    survey = rc.read_survey(table, stations=stations)
    scenario = rc.Scenario(rc.read_network(links, cost="time"), survey=survey)
    return scenario, rc.generate(scenario, rc.KShortest(2))


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_each_segment_is_loaded_by_its_own_coefficients(seed, kind):
    links, demand, scenario, routes = segmented(seed, kind)
    flows = rc.assign(scenario, routes, FIT)
    tables = {
        name: plain_routes(routes, links, demand[demand.segment == name], time=time)
        for name, time in TIMES.items()
    }
    busiest = flows.links.link_id[flows.links.flow.argmax()]
    selection = flows.select_link(busiest)
    for name, table in tables.items():
        assert flows.links[f"flow[{name}]"].tolist() == approx(plain_flows(table, flows.links))
        assert flows.of_segment(name).trips == approx(table.trips.sum())
        through = table[[busiest in route for route in table.links]]
        assert selection.links[f"flow[{name}]"].tolist() == approx(
            plain_flows(through, flows.links)
        )
    both = pd.concat(tables.values())
    assert flows.links.flow.tolist() == approx(plain_flows(both, flows.links))
    assert flows.cost == approx(both.trips @ both.cost)
    assert flows.trips + flows.unassigned.trips.sum() == approx(demand.trips.sum())
    assert not flows.pairs.duplicated(PAIR).any() and not flows.unassigned.duplicated(PAIR).any()
    assert flows.pairs.trips @ flows.skim("time").time == approx(both.trips @ both.time)
    by_pair = both[[busiest in route for route in both.links]].groupby(PAIR).trips.sum()
    assert selection.pairs.set_index(PAIR).trips.to_dict() == approx(by_pair.to_dict())
    assert selection.routes.trips.sum() == approx(by_pair.sum())
    totals = flows.route_flows().groupby("segment").trips.sum()
    assert totals.to_dict() == approx({name: table.trips.sum() for name, table in tables.items()})
    assert flows.turns.flow.to_numpy() == approx(flows.turns.filter(like="[").sum(axis=1))


@pytest.mark.parametrize("source", ["demand", "survey"])
def test_intervals_agree_with_finite_differences(source):
    scenario, routes = segmented(0, "plain")[2:] if source == "demand" else surveyed()
    flows = rc.assign(scenario, routes, FIT)
    moved = [rc.assign(scenario, routes, fit_at(FIT.params + step)) for step in 1e-7 * np.eye(4)]
    for part in (lambda whole: whole, lambda whole: whole.of_segment("lorry")):
        jacobian = (
            np.array([part(each).links.flow - part(flows).links.flow for each in moved]) / 1e-7
        )
        error = np.sqrt(np.diag(jacobian.T @ FIT.covariance.to_numpy() @ jacobian))
        assert part(flows).conf_int().std_error.to_numpy() == approx(error, rel=1e-3, abs=1e-5)


def test_a_survey_is_expanded_a_segment_at_a_time():
    flows = rc.assign(*surveyed(), fit_at([*TIMES.values(), 1.0, 0.0]))
    assert flows.of_segment("car").pairs.trips[1] == approx(1000)
    assert flows.of_segment("lorry").pairs.trips[1] == approx(300)
    assert flows.pairs.trips[1] == approx(1300)


def test_stations_are_placed_for_all_segments():
    _, demand, scenario, routes = segmented(0, "plain")
    plan = rc.place_stations(rc.assign(scenario, routes, FIT), 4, aim="precision")
    assert plan.error_ratios.index.tolist() == NAMES[:3]
    shared = rc.Logit([], fixed={"time": -0.5})
    pooled = rc.Scenario(scenario.network, demand=rc.read_demand(demand.drop(columns="segment")))
    one, other = (rc.place_stations(rc.assign(s, routes, shared), 3) for s in (scenario, pooled))
    assert one.share == approx(other.share)


def test_segments_that_do_not_match_are_refused():
    _, demand, scenario, routes = segmented(0, "plain")
    for table, message in [
        (demand.drop(columns="segment"), "have no segment"),
        (demand.replace("lorry", "hgv"), r"no coefficient time\[hgv\]"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.assign(rc.Scenario(scenario.network, demand=rc.read_demand(table)), routes, FIT)
    with pytest.raises(rc.InputError, match="one of car, lorry"):
        rc.assign(scenario, routes, FIT).of_segment("bus")
