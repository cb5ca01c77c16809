"""Benefits, tolls and new links: by hand, and by what must hold whatever the network."""

import numpy as np
import pandas as pd
import pytest
from plans import GENERATOR, KINDS, MODEL, as_fit, random_case, scenario_of
from pytest import approx
from scipy.optimize import brentq
from traffic import LINEAR, TNTP_DELAY, by_link, tntp, town

import routechoice as rc

MNL = rc.Logit([], fixed={"time": -0.5})
TOLLED = rc.Logit([], fixed={"time": -0.5, "toll": -0.25, "log_path_size": 1})
DELAY = rc.BPR("time", capacity=60)
TWO_ROADS = [("a", 1, 2, 10.0, 100.0), ("b", 1, 2, 15.0, 300.0)]
ignore_doubts = pytest.mark.filterwarnings("ignore:.*(seems? to cover|no route joins|tie)")
# On so few routes, one more in the common set moves much of the flow.
pytestmark = pytest.mark.filterwarnings("ignore:The flows before the scheme differ")


def busiest_link(scenario):
    links = rc.assign(scenario, rc.generate(scenario, GENERATOR), MNL).links
    return links["link_id"][links["flow"].idxmax()]


def test_braess_new_link_is_a_loss():
    # Two links take 1 + x/100 and two take 47. Before, 2,000 take each way, in 21 + 47 = 68.
    # With a free crossing, all 4,000 take both variable links, in 41 + 41 = 82.
    rows = [("sa", "s", "a", 1, 1), ("at", "a", "t", 47, 0), ("sb", "s", "b", 47, 0)]
    scenario = town([*rows, ("bt", "b", "t", 1, 1)], "time alpha", [("s", "t", 4000)])
    new = pd.DataFrame([("ab", "a", "b", 0, 0)], columns=scenario.network.links.columns)
    delay = rc.BPR("time", capacity=10_000, alpha="alpha", beta=1)
    network = scenario.network.edit(change={"alpha": {"sa": 100, "bt": 100}})
    result = rc.what_if(scenario.on(network), None, None, add=new, delay=delay, gap=1e-12)
    assert result.benefit == approx(-14 * 4000) == -result.extra_cost
    assert by_link(result.links, "change") == approx(
        {"sa": 2000, "at": -2000, "sb": -2000, "bt": 2000, "ab": 4000}
    )
    assert by_link(result.links, "time_after")["sa"] == approx(41)


def test_closing_the_link_that_everybody_uses_is_a_loss():
    """Without the hub, the generator finds three ways round it where it had found none."""
    rows = [("hub", "h", "k", 1.0)]
    for way in "xyz":
        near, side, far = (way + end for end in "123")
        legs = [("o", near, 4 + ord(way) % 3 / 100), (near, side, 1.05), (side, far, 1.05)]
        legs += [(far, "d", 4 + ord(way) % 3 / 100), (near, "h", 0.5), ("k", far, 0.5)]
        rows += [(f"{start}-{end}", start, end, time) for start, end, time in legs]
    result = rc.what_if(town(rows, "time", [("o", "d", 10)]), rc.REVC(0.1, 1.5), MNL, close="hub")
    routes = result.before.route_flows()
    spared = routes["probability"][["hub" not in links for links in routes["links"]]].sum()
    assert result.benefit == approx(10 * np.log(spared) / 0.5) and result.benefit < 0


@ignore_doubts
@pytest.mark.parametrize("term", ["log_path_size", "commonality", "stretch", "log_cost"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_what_only_harms_leaves_nobody_better_off(seed, kind, term):
    scenario = scenario_of(*random_case(seed, kind))
    model = rc.Logit([], fixed={"time": -0.3, term: 1.5 if term == "log_path_size" else -1.5})
    link = busiest_link(scenario)
    time = by_link(scenario.network.links, "time")[link]
    for edit in {"close": link}, {"change": {"time": {link: time + 0.5}}}:
        result = rc.what_if(scenario, GENERATOR, model, **edit)
        assert result.pairs["logsum_change"].max() <= 0 and result.pairs["logsum_change"].any()
    quicker = rc.what_if(scenario, GENERATOR, model, change={"time": {link: time / 2}})
    assert quicker.pairs["benefit"].min() >= 0 and quicker.benefit > 0


@ignore_doubts
@pytest.mark.parametrize(
    "way",
    [
        {"generator": GENERATOR, "model": MODEL},
        {"generator": GENERATOR, "model": MODEL, "delay": DELAY},
        {"generator": rc.AllRoutes(), "model": rc.Logit([], fixed={"time": -3}), "delay": DELAY},
        {"delay": DELAY},
    ],
)
def test_an_edit_that_changes_nothing_gives_exactly_zero(way):
    scenario = scenario_of(*random_case(1, "two_way"))
    link = busiest_link(scenario)
    same = {"time": {link: by_link(scenario.network.links, "time")[link]}}
    result = rc.what_if(scenario, change=same, **way)
    assert result.benefit == result.extra_cost == 0 and not result.pairs["benefit"].any()
    assert result.links["after"].equals(result.links["before"])


@ignore_doubts
@pytest.mark.parametrize("generator", [rc.REVC(0.1, 1.5), rc.CVP(k=3), rc.BFSLE(k=3)])
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_fewer_pay_as_a_toll_rises(seed, generator):
    scenario = scenario_of(*random_case(seed, "two_way"))
    link = busiest_link(scenario)
    paying = []
    for toll in 0, 0.1, 0.5, 1, 2, 4, 30:
        result = rc.what_if(scenario, generator, TOLLED, change={"toll": {link: toll}})
        paying.append(result.links.query("link_id == @link")["after"].sum())
        assert result.revenue == approx(toll * paying[-1])
    assert (np.diff(paying) <= 1e-10).all() and paying[-1] < paying[0]


@pytest.mark.filterwarnings("ignore:.*depend on the size of this toll")
@pytest.mark.parametrize(("old", "new"), [(0, 40), (40, 0)])
def test_a_toll_in_the_model_alone_brings_the_free_road_into_the_set(old, new):
    scenario = town([("a", 1, 2, 10, old), ("b", 1, 2, 16, 0)], "time toll", [(1, 2, 1000)])
    result = rc.what_if(scenario, rc.REVC(0.1, 1.5), TOLLED, change={"toll": {"a": new}})
    logsum = {toll: np.logaddexp(-5 - toll / 4, -8) for toll in (old, new)}
    assert result.benefit == approx(1000 * (logsum[new] - logsum[old]) / 0.5)
    assert by_link(result.links, "after")["b"] == approx(1000 * np.exp(-8 - logsum[new]))


def test_a_toll_that_the_model_lacks_is_named():
    rows = [("a", 1, 2, 10, 0), ("b", 1, 2, 12, 0)]
    scenario = town(rows, "time toll", [(1, 2, 100)], cost={"time": 1, "toll": 0.1})
    edit = {"change": {"toll": {"a": 500}}}
    with pytest.warns(rc.RouteChoiceWarning, match="Changing toll moves nobody.*model lacks it"):
        assert not rc.what_if(scenario, GENERATOR, MODEL, **edit).change.any()
    by_cost = rc.what_if(scenario, GENERATOR, rc.Logit([], fixed={"cost": -1}), **edit)
    assert by_cost.benefit == approx(100 * (np.logaddexp(-60, -12) - np.logaddexp(-10, -12)))


def test_a_column_that_no_search_can_weigh_is_named():
    scenario = town([("a", 1, 2, 10, 0), ("b", 1, 2, 12, 0)], "time view", [(1, 2, 100)])
    model = rc.Logit([], fixed={"time": -1, "view": 1})
    with pytest.warns(rc.RouteChoiceWarning, match="cannot see view"):
        rc.what_if(scenario, GENERATOR, model, change={"view": {"b": 50}})


@pytest.mark.parametrize("fixed", [{"time": -2}, {"cost": -1}, {"log_cost": -3}, {"stretch": -4}])
def test_a_benefit_is_in_units_of_cost(fixed):
    scenario = town([("a", 1, 2, 10)], "time", [(1, 2, 100)], cost={"time": 3})
    result = rc.what_if(scenario, GENERATOR, rc.Logit([], fixed=fixed), change={"time": {"a": 6}})
    assert result.benefit == approx(100 * 3 * 4) == result.pairs["benefit"].sum()


def test_a_model_that_ignores_cost_has_no_benefit():
    model = rc.Logit([], fixed={"link_count": -1})
    result = rc.what_if(town(TWO_ROADS, "time x", [(1, 2, 1)]), GENERATOR, model, close="a")
    with pytest.warns(rc.RouteChoiceWarning, match="benefit is unknown"):
        assert np.isnan(result.benefit)


@pytest.mark.filterwarnings("ignore:.*reward for having more")
@pytest.mark.parametrize("generator", [GENERATOR, rc.AllRoutes()])
def test_a_new_road_by_hand(generator):
    scenario = town([("m", 5, 7, 10.0), ("n", 8, 5, 1.0)], "time", [(5, 7, 100), (5, 8, 3)])
    new = pd.DataFrame({"link_id": ["a", "b"], "from_node": [5, 1], "to_node": [1, 7], "time": 4})
    result = rc.what_if(scenario, generator, MNL, add=new)
    assert result.benefit == approx(100 * np.log1p(np.e) / 0.5)
    assert by_link(result.links, "after")["a"] == approx(100 / (1 + 1 / np.e))
    assert by_link(result.links, "before") == approx({"m": 100, "n": 0, "a": 0, "b": 0})
    with pytest.warns(rc.RouteChoiceWarning, match="leaves out 3 trips that had no route"):
        rc.what_if(scenario, generator, MNL, add=new.assign(to_node=[1, 8]))


@pytest.mark.parametrize("generator", [rc.REVC(0.1, 1.2), rc.AllRoutes()])
def test_a_toll_at_stochastic_equilibrium_by_scipy(generator):
    def state(toll):
        def utilities(x):
            return -0.5 * (10 + x / 10) - toll / 4, -0.5 * (15 + (250 - x) / 20)

        x = brentq(lambda x: 250 / (1 + np.exp(np.diff(utilities(x))[0])) - x, 0, 250)
        return x, np.logaddexp(*utilities(x))

    scenario = town(TWO_ROADS, "time capacity", [(1, 2, 250)])
    model = rc.Logit([], fixed={"time": -0.5, "toll": -0.25})
    result = rc.what_if(
        scenario, generator, model, change={"toll": {"a": 6}}, delay=LINEAR, gap=1e-10
    )
    assert result.revenue == approx(6 * state(6)[0])
    assert result.benefit == approx(250 * (state(6)[1] - state(0)[1]) / 0.5)


@pytest.mark.filterwarnings("ignore:Each segment.s flow")
@pytest.mark.parametrize("way", [{"delay": LINEAR}, {"generator": GENERATOR, "model": MNL}])
def test_a_lorry_ban_cuts_off_lorries_alone(way):
    rows = [(*row, True) for row in [*TWO_ROADS, ("c", 2, 3, 1.0, 500.0)]]
    demand = [(1, 3, 100, "car"), (1, 3, 10, "lorry"), (1, 2, 20, "lorry")]
    vehicles = {"car": rc.Vehicle(), "lorry": rc.Vehicle(pcu=2, allowed="lorries")}
    change = {"lorries": {"a": 0, "c": 0}}
    scenario = town(rows, "time capacity lorries", demand)
    result = rc.what_if(scenario, change=change, vehicles=vehicles, **way)
    assert result.cut_off.to_numpy().tolist() == [[1, 3, 10, "lorry"]]
    assert by_link(result.of_segment("lorry").links, "after") == approx({"a": 0, "b": 20, "c": 0})
    assert result.benefits["cut_off"].tolist() == [0, 10]
    assert (
        result.benefits["benefit"].sum() == approx(result.benefit) == result.pairs["benefit"].sum()
    )
    assert (
        result.pairs["trips"].tolist() == [20, 110]
        and np.isfinite(result.pairs["cost_after"]).all()
    )


@ignore_doubts
@pytest.mark.parametrize("delay", [None, DELAY])
def test_the_interval_follows_the_coefficients(delay):
    scenario = scenario_of(*random_case(1, "two_way"))
    options = {"close": busiest_link(scenario), "delay": delay, "gap": 1e-11}

    def closed(size):
        fit = as_fit(-0.7, size, 0.0, np.diag([0, 0.04, 0]))
        return rc.what_if(scenario, rc.KShortest(k=3), fit, **options)

    def slower(time):
        fit = as_fit(time, 0.0, 0.0, np.diag([0.04, 0, 0]))
        return rc.what_if(scenario, rc.KShortest(k=3), fit, **options)

    for run, value in (closed, 0.0), (slower, -0.7):
        slope = (run(value + 1e-5).benefit - run(value - 1e-5).benefit) / 2e-5
        lower, upper = run(value).benefit_interval()
        assert upper - lower == approx(2 * 2.0096 * 0.2 * abs(slope), rel=0.02)


def test_warns_when_the_gap_hides_the_benefit():
    scenario = tntp("SiouxFalls")
    edit = {"change": {"capacity": {20: 7850}}, "delay": TNTP_DELAY}
    with pytest.warns(rc.RouteChoiceWarning, match="no larger than .* gap leaves uncertain"):
        rough = rc.what_if(scenario, gap=1e-3, **edit)
    exact = rc.what_if(scenario, gap=1e-12, **edit)
    assert abs(rough.benefit - exact.benefit) < rough.uncertainty


def test_a_new_link_that_joins_nothing_is_refused():
    new = pd.DataFrame({"from_node": [8], "to_node": [9], "time": 1, "capacity": 9})
    with pytest.raises(rc.InputError, match="join"):
        rc.what_if(town(TWO_ROADS, "time capacity", [(1, 2, 200)]), add=new, delay=LINEAR)
