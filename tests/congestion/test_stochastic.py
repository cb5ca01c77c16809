"""Stochastic equilibrium against one more loading in pandas, and a root found by SciPy."""

import numpy as np
import pytest
from plans import KINDS, MODEL, as_fit, random_case, scenario_of
from scipy.optimize import brentq
from traffic import LINEAR, TNTP_DELAY, by_link, plain_loading, tntp, town

import routechoice as rc

DELAY = rc.BPR("time", capacity=60)
TWO_ROADS = [("a", 1, 2, 10.0, 100.0), ("b", 1, 2, 15.0, 300.0)]
pytestmark = pytest.mark.filterwarnings("ignore:.*(seems? to cover|no route joins)")


def test_winnipeg_is_its_own_loading():
    scenario = tntp("Winnipeg")
    flows = rc.equilibrium(scenario, TNTP_DELAY, routes=rc.CVP(k=2), model=MODEL, gap=1e-7)
    flow = flows.links["flow"]
    assert flows.converged and len(flows.history) < 60
    assert np.abs(plain_loading(flows, -0.7, 1.0) - flow).sum() < 1.1e-7 * flow.sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_fixed_set_is_kept_and_loads_the_same_again(seed, kind):
    scenario = scenario_of(*random_case(seed, kind))
    routes = rc.generate(scenario, rc.KShortest(k=4))
    model = rc.Logit([], fixed={"log_cost": -4, "time": -0.5, "stretch": -1, "log_path_size": 1})
    flows = rc.equilibrium(scenario, DELAY, routes=routes, model=model, gap=1e-9)
    listed = [sorted(each.to_frame()["links"]) for each in (routes, flows.routes)]
    assert listed[0] == listed[1]
    again = rc.assign(scenario.on(flows.network), flows.routes, model)
    assert again.flow == pytest.approx(flows.flow, abs=1e-8 * flows.flow.sum())
    assert again.pairs["logsum"].to_numpy() == pytest.approx(flows.pairs["logsum"])


@pytest.fixture(scope="module")
def sioux_falls():
    scenario = tntp("SiouxFalls")
    return scenario, rc.generate(scenario, rc.CVP(k=8, beta=3))


@pytest.mark.parametrize("time", [-0.1, -1, -30])
def test_converges_however_sharp_the_choice(time, sioux_falls):
    scenario, routes = sioux_falls
    model = rc.Logit([], fixed={"time": time})
    flows = rc.equilibrium(scenario, TNTP_DELAY, routes=routes, model=model)
    flow = flows.links["flow"]
    assert np.abs(plain_loading(flows, time, 0) - flow).sum() < 1.1e-6 * flow.sum()


@pytest.mark.parametrize("routes", [rc.REVC(0.1, 1.2), rc.AllRoutes()])
def test_two_roads_by_scipy(routes):
    """The generator finds the slower road only once the faster is congested."""
    scenario = town(TWO_ROADS, "time capacity", [(1, 2, 250)])
    model = rc.Logit([], fixed={"time": -0.3})
    flows = rc.equilibrium(scenario, LINEAR, routes=routes, model=model, gap=1e-10)
    on_a = brentq(lambda x: 250 / (1 + np.exp(0.3 * (x / 10 - 5 - (250 - x) / 20))) - x, 0, 250)
    assert by_link(flows.links) == pytest.approx({"a": on_a, "b": 250 - on_a})
    assert flows.select_link("a").trips == pytest.approx(on_a)
    mean = (flows.links["time"] @ flows.links["flow"]) / 250
    assert flows.skim("time")["time"][0] == pytest.approx(mean) == flows.cost / 250


@pytest.mark.parametrize("routes", [rc.KShortest(k=2), rc.AllRoutes()])
def test_classes_keep_to_their_links(routes):
    rows = [(*TWO_ROADS[0], False), (*TWO_ROADS[1], True)]
    scenario = town(rows, "time capacity lorries", [(1, 2, 200, "car"), (1, 2, 30, "lorry")])
    vehicles = {"car": rc.Vehicle(), "lorry": rc.Vehicle(pcu=2, allowed="lorries")}
    model = rc.Logit([], fixed={"time[car]": -0.3, "time[lorry]": -1}, by_segment=["time"])
    flows = rc.equilibrium(
        scenario, LINEAR, routes=routes, model=model, vehicles=vehicles, gap=1e-9
    )
    on_a = brentq(lambda x: 200 / (1 + np.exp(0.3 * (x / 10 - 5 - (260 - x) / 20))) - x, 0, 200)
    assert by_link(flows.links, "flow[car]") == pytest.approx({"a": on_a, "b": 200 - on_a})
    assert by_link(flows.links, "flow[lorry]") == pytest.approx({"a": 0, "b": 30})


def test_intervals_allow_for_the_reaction_of_times():
    scenario = scenario_of(*random_case(1, "two_way"))
    routes = rc.generate(scenario, rc.KShortest(k=4))

    def solved(time):
        fit = as_fit(time, 1.0, 0.0, np.diag([0.01, 0, 0]))
        return rc.equilibrium(scenario, DELAY, routes=routes, model=fit, gap=1e-11)

    slope = (solved(-0.699).flow - solved(-0.701).flow) / 0.002
    error = solved(-0.7).conf_int()["std_error"].to_numpy()
    assert error == pytest.approx(0.1 * np.abs(slope), abs=2e-3 * error.max())


def test_a_model_that_congestion_does_not_reach_is_refused():
    scenario = town(TWO_ROADS, "time capacity", [(1, 2, 250)])
    with pytest.raises(rc.InputError, match=r"No term of the model \(link_count\) follows time"):
        model = rc.Logit([], fixed={"link_count": -1})
        rc.equilibrium(scenario, LINEAR, routes=rc.KShortest(k=2), model=model)
