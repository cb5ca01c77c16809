"""Wardrop's equilibrium against published optima, SciPy's gap and cases worked by hand."""

import _thread
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from plans import KINDS, random_case, scenario_of
from traffic import LINEAR, TNTP_DELAY, by_link, least_costs, plain_gap, tntp, town

import routechoice as rc
from routechoice.search.wardrop import projection
from routechoice.search.wardrop.delay_curves import times_and_slopes

BEST_KNOWN = {
    "SiouxFalls": (4_231_335.287107, {"time": 1}),
    "Winnipeg": (827_911.494630, {"time": 1}),
    "ChicagoSketch": (17_313_018.738748, {"time": 1, "length": 0.04, "toll": 0.02}),
}
DELAYS = {
    rc.BPR("time", capacity=60, alpha=0.5, beta=3.5): lambda t, r: t * (1 + 0.5 * r**3.5),
    rc.BPR("time", capacity=60, alpha=1, beta=0.5): lambda t, r: t * (1 + r**0.5),
    rc.Conical("time", capacity=60, alpha=3): lambda t, r: (
        t * (2 + np.sqrt(9 * (1 - r) ** 2 + 1.25**2) - 3 * (1 - r) - 1.25)
    ),
    rc.Akcelik("time", capacity=60, j=0.4, period=30): lambda t, r: (
        t + 7.5 * (r - 1 + np.sqrt((r - 1) ** 2 + 3.2 * r / 60))
    ),
}
TWO_ROADS = [("a", 1, 2, 10.0, 100.0), ("b", 1, 2, 15.0, 300.0)]
ignore_doubts = pytest.mark.filterwarnings("ignore:.*(seems? to cover|no route joins)")


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_reaches_the_best_known_objective(name):
    best, cost = BEST_KNOWN[name]
    scenario = tntp(name, cost)
    flows = rc.equilibrium(scenario, TNTP_DELAY, gap=1e-10)
    given, flow = scenario.network.links, flows.links["flow"]
    delay = given.time * given.b * (flow / given.capacity) ** given.power
    free = sum(weight * given[column] for column, weight in cost.items())
    assert flow @ (free + delay / (given.power + 1)) == pytest.approx(best, rel=1e-9)
    assert flows.links["time"].to_numpy() == pytest.approx(given.time + delay, rel=1e-12)
    gap = plain_gap(scenario, flows.links, free + delay)
    assert flows.converged and gap < 1e-10 and flows.gap == pytest.approx(gap, abs=1e-13)


def test_flows_are_the_same_on_any_number_of_threads():
    scenario = tntp("Winnipeg")
    one, three = (rc.equilibrium(scenario, TNTP_DELAY, threads=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.links, three.links, check_exact=True)


@ignore_doubts
@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_used_route_is_a_cheapest_legal_one(seed, kind, delay):
    scenario = scenario_of(*random_case(seed, kind))
    flows = rc.equilibrium(scenario, delay, gap=1e-12)
    links = flows.links
    free = links["link_id"].map(by_link(scenario.network.links, "time"))
    assert links["time"].to_numpy() == pytest.approx(DELAYS[delay](free, links["flow"] / 60))
    cheapest = rc.generate(scenario.on(flows.network), rc.KShortest(k=1)).to_frame()
    assert flows.pairs["expected_cost"].to_numpy() == pytest.approx(cheapest["cost"], rel=1e-8)
    assert len(flows.routes.on(flows.network))  # they are legal
    total = scenario.demand.to_frame()["trips"].sum()
    assert flows.trips + flows.unassigned["trips"].sum() == pytest.approx(total)
    routes = flows.route_flows().explode("links").groupby("links")["trips"].sum()
    assert links.groupby("link_id")["flow"].sum()[routes.index].tolist() == pytest.approx(
        routes.tolist()
    )


@pytest.mark.parametrize("delay", DELAYS)
def test_slopes_are_derivatives(delay):
    curves = delay.on(town(TWO_ROADS, "time capacity", [(1, 2, 1)]).network).curves
    flow = np.array([20.0, 90.0])
    above, below = (times_and_slopes(curves, flow + step)[0] for step in (1e-4, -1e-4))
    assert times_and_slopes(curves, flow)[1] == pytest.approx((above - below) / 2e-4, rel=1e-6)


def test_two_values_of_time_and_a_toll_by_hand():
    # a takes 10 + x/10 and b 15 + x/20. The rich (a toll of 5 min) split, and the poor (20 min)
    # keep off a: 10 + x/10 + 5 = 15 + (300 + 2 × 50 - x)/20, so x = 400/3.
    rows = [(*TWO_ROADS[0], 10.0), (*TWO_ROADS[1], 0.0)]
    scenario = town(rows, "time capacity toll", [(1, 2, 300, "rich"), (1, 2, 50, "poor")])
    vehicles = {
        "rich": rc.Vehicle(cost={"time": 1, "toll": 0.5}),
        "poor": rc.Vehicle(pcu=2, cost={"time": 1, "toll": 2}),
    }
    flows = rc.equilibrium(scenario, LINEAR, vehicles=vehicles, gap=1e-12)
    assert by_link(flows.links, "flow[rich]") == pytest.approx({"a": 400 / 3, "b": 500 / 3})
    assert by_link(flows.links, "flow[poor]") == {"a": 0, "b": 50}
    assert by_link(flows.links, "pcu") == pytest.approx({"a": 400 / 3, "b": 800 / 3})
    assert by_link(flows.links, "saturation") == pytest.approx({"a": 4 / 3, "b": 8 / 9})
    skim = flows.of_segment("rich").skim(["cost", "toll", "time"]).iloc[0]
    assert skim[["cost", "toll", "time"]].tolist() == pytest.approx([85 / 3, 40 / 9, 235 / 9])


@pytest.mark.filterwarnings("ignore:Each segment.s flow")
def test_each_class_is_at_equilibrium_on_its_own_links():
    scenario = tntp("SiouxFalls")
    links = scenario.network.links.assign(
        toll=lambda links: 3.0 * (links.link_id % 7 == 0),
        lorries=lambda links: links.link_id % 11 > 0,
    )
    cars = scenario.demand.to_frame()
    lorries = cars.assign(trips=cars["trips"] / 20, segment="lorry")
    demand = rc.read_demand(pd.concat([cars.assign(segment="car"), lorries]))
    vehicles = {
        "car": rc.Vehicle(cost={"time": 1, "toll": 2}),
        "lorry": rc.Vehicle(2.5, {"time": 3, "toll": 1}, "lorries"),
    }
    scenario = rc.Scenario(rc.read_network(links, cost="time"), demand=demand)
    found = rc.equilibrium(scenario, TNTP_DELAY, vehicles=vehicles, gap=1e-11).links
    assert not found["flow[lorry]"][~links.lorries].any()
    pcu = found["flow[car]"] + 2.5 * found["flow[lorry]"]
    time = links.time * (1 + 0.15 * (pcu / links.capacity) ** 4)
    costs = time + 2 * links.toll, (3 * time + links.toll).where(links.lorries, 1e6)
    for name, trips, cost in zip(vehicles, (cars, lorries), costs, strict=True):
        least = trips["trips"] @ least_costs(links, cost, trips)
        assert found[f"flow[{name}]"] @ cost == pytest.approx(least, rel=1e-9)


def test_select_link_counts_turns_and_skims():
    rows = [*TWO_ROADS, ("c", 2, 3, 1.0, 1000.0), ("d", 3, 4, 1.0, 1000.0)]
    scenario = town(rows, "time capacity", [(1, 3, 200), (3, 4, 100)])
    flows = rc.equilibrium(scenario, LINEAR, gap=1e-12)
    with pytest.warns(rc.RouteChoiceWarning, match="not unique.*100% of these trips"):
        assert flows.select_link("a").trips == pytest.approx(100)
    assert flows.select_link("d").trips == 100  # nobody there has a choice, so nothing is said
    counts = pd.DataFrame({"link_id": ["a", "c"], "count": [90, 200]})
    assert flows.compare_counts(counts).links["difference"].tolist() == pytest.approx([10, 0])
    assert flows.turns["flow"].tolist() == pytest.approx([100, 100])
    assert flows.skim("time")["time"].tolist() == pytest.approx([21.2, 1.1])
    assert rc.critical_links(flows)["extra_cost"].max() == pytest.approx(0, abs=1e-6)  # a ties b


@pytest.mark.parametrize("capacity", [np.nan, 0.0, -5.0])
def test_a_link_that_needs_a_capacity_is_named(capacity):
    scenario = town([TWO_ROADS[0], ("b", 1, 2, 15.0, capacity)], "time capacity", [(1, 2, 200)])
    with pytest.raises(rc.InputError, match=r"\bb\b.*capacity is"):
        rc.equilibrium(scenario, LINEAR)


@pytest.mark.parametrize("delay", [LINEAR, rc.Conical, rc.Akcelik])
def test_connectors_need_no_capacity(delay):
    delay = delay if delay is LINEAR else delay("time", capacity="capacity")
    rows = [*TWO_ROADS, ("in", 0, 1, 2.0, np.nan), ("out", 2, 3, 3.0, 0.0)]
    links = rc.equilibrium(town(rows, "time capacity", [(0, 3, 200)], zones=[0, 3]), delay).links
    ends = links[links["link_id"].isin(["in", "out"])]
    assert ends["time"].tolist() == pytest.approx([2, 3]) and ends["saturation"].isna().all()


def test_bad_settings_are_refused():
    rows = [(*row, 1.0, False) for row in TWO_ROADS]
    columns, demand = "time capacity length lorries", [(1, 2, 200, "car"), (1, 2, 9, "lorry")]
    scenario = town(rows, columns, demand)
    car = {"car": rc.Vehicle()}
    cases = {
        "segment 'lorry' give it no way.*1 to 2": {
            "vehicles": car | {"lorry": rc.Vehicle(allowed="lorries")}
        },
        "lacks the segment 'lorry'": {"vehicles": car},
        "Did you mean 'lorry'": {"vehicles": car | {"lory": rc.Vehicle()}},
        "routes is given without model": {"routes": rc.CVP(k=2)},
        "gap is 0": {"gap": 0},
    }
    for message, options in cases.items():
        with pytest.raises(rc.InputError, match=message):
            rc.equilibrium(scenario, LINEAR, **options)
    with pytest.raises(rc.InputError, match="does not grow with time"):
        rc.equilibrium(town(rows, columns, demand, cost="length"), LINEAR)
    with pytest.raises(rc.InputError, match="alpha is 1"):
        rc.Conical("time", capacity=1, alpha=1)
    with pytest.raises(rc.InputError, match="capacity is 0"):
        rc.BPR("time", capacity=0)


@pytest.mark.parametrize(("trips", "longer"), [(4000, "demand seems"), (1, "capacities seem")])
def test_warns_of_different_periods(trips, longer):
    scenario = town(TWO_ROADS, "time capacity", [(1, 2, trips)])
    with pytest.warns(rc.RouteChoiceWarning, match=f"{longer} to cover a longer period"):
        rc.equilibrium(scenario, rc.BPR("time", capacity="capacity"))


def test_warns_of_what_is_unreachable_or_unconverged():
    with pytest.warns(rc.RouteChoiceWarning, match="7 trips of 1 pair that no route joins: 2 to 1"):
        flows = rc.equilibrium(town(TWO_ROADS, "time capacity", [(1, 2, 200), (2, 1, 7)]), LINEAR)
    assert flows.unassigned["reason"].tolist() == ["unreachable"]
    scenario = tntp("SiouxFalls")
    with pytest.warns(rc.RouteChoiceWarning, match="has not converged"):
        flows = rc.equilibrium(scenario, TNTP_DELAY, max_iterations=2)
    assert not flows.converged and len(flows.history) == 2
    assert flows.gap == pytest.approx(plain_gap(scenario, flows.links, flows.links["time"]))


def test_stops_on_ctrl_c(monkeypatch, request):
    # A job in the background starts with Ctrl-C ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    scenario, renew, calls = tntp("Winnipeg"), projection.renew_routes, []

    def interrupting(*arguments):
        calls.append(threading.current_thread())
        if len(calls) == 1:
            _thread.interrupt_main()
        return renew(*arguments)

    monkeypatch.setattr(projection, "renew_routes", interrupting)
    with pytest.raises(KeyboardInterrupt):
        rc.equilibrium(scenario, TNTP_DELAY, gap=1e-12)
    assert len(calls) < 10
