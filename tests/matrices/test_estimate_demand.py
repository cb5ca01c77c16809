"""Matrices from simulated surveys and counts, whose truth no gravity model of ours made."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matrix_cases import LINK, MODEL, PAIR, Town, common_part, corridor, estimate, frame

import routechoice as rc

Warned = rc.RouteChoiceWarning


@pytest.fixture
def town():
    return Town()


def test_a_traveller_who_passes_two_stations_counts_once():
    stations = frame([("A", 1, 10), ("B", 3, 10)], "station_id link_id expansion")
    rows = frame([(1, 4, "A", 100), (1, 4, "B", 100)], "origin destination station_id count")
    result = estimate(rc.Scenario(corridor(), survey=rc.read_survey(rows, stations=stations)))
    (cell,) = result.to_frame().itertuples()
    assert (cell.trips, cell.interviews) == (pytest.approx(1000, rel=0.01), 200)
    # Poisson's interval for 200 interviews
    assert (cell.lower, cell.upper) == pytest.approx((866, 1143), rel=0.02)
    assert result.held_out["predicted"].to_numpy() == pytest.approx(1000, rel=0.02)


def test_a_survey_alone_beats_division_and_fills_unseen_pairs(town):
    scenario = town.scenario(survey=town.survey(town.busy(12)))
    result = rc.estimate_demand(scenario, town.routes, MODEL)
    with pytest.warns(Warned, match="pass no station"):
        divided = rc.assign(scenario, town.routes, MODEL).pairs["trips"].fillna(0)
    cells = result.to_frame()
    assert town.likeness(result) > common_part(divided, town.truth["trips"]) + 0.05
    unseen = cells[cells["basis"] == "gravity"]
    assert len(unseen) > 10
    assert (unseen["trips"] > 0).all()
    assert (unseen["interviews"] == 0).all()
    width = ((cells["upper"] - cells["lower"]) / cells["trips"]).groupby(cells["basis"]).median()
    assert width["gravity"] > 1.5 * width["interviews"]


def test_intervals_cover_the_truth():
    cells, zones = [], []
    for seed in range(4):
        town = Town(seed)
        links = town.busy(30)
        result = town.estimate(town.counts(links[10:]), survey=town.survey(links[:10]))
        found = result.to_frame()
        cells += list(town.truth["trips"].between(found["lower"], found["upper"]))
        for name in ("productions", "attractions"):
            bounds = (result.zones[f"{name}_{end}"] for end in ("lower", "upper"))
            zones += list(town.totals()[name].between(*bounds))
    assert 0.9 < np.mean(cells) < 0.985
    assert np.mean(zones) > 0.88


def test_no_survey_makes_the_sum_of_the_unseen_pairs_sure(town):
    """However well the gravity model fits where it is seen, it may be off by 20% elsewhere."""
    town.truth["trips"] = 1e5
    town.flows = town.load(town.truth)
    result = town.estimate(survey=town.survey(town.busy(30)))
    unseen = result.to_frame().query("basis == 'gravity'")["trips"].sum()
    total = result.totals.iloc[-1]
    assert unseen > 0.05 * total["trips"]
    assert (total["upper"] - total["lower"]) / 2 > 1.95 * 0.2 * unseen


def test_counts_may_have_their_own_column_names(town):
    counts = town.counts(town.busy(8))
    names = {"count": "AADT", "link_id": "Road", "from_node": "A"}
    scenario = town.scenario(demand=town.prior())
    plain = rc.estimate_demand(scenario, town.routes, MODEL, counts=counts)
    own = counts.rename(columns=names)
    named = rc.estimate_demand(scenario, town.routes, MODEL, counts=own, count_columns=names)
    pd.testing.assert_frame_equal(named.to_frame(), plain.to_frame())
    with pytest.raises(rc.InputError, match="count_columns is given without counts"):
        rc.estimate_demand(scenario, town.routes, MODEL, count_columns=names)


def test_counts_correct_a_prior(town):
    prior = town.prior(factor=0.9)
    result = town.estimate(town.counts(town.busy(40)), demand=prior)
    assert town.likeness(result) > town.likeness(prior) + 0.02
    assert result.trips == pytest.approx(town.truth["trips"].sum(), rel=0.03)
    before = prior.to_frame().groupby("origin")["trips"].sum().to_numpy()
    assert result.zones["productions_prior"].to_numpy() == pytest.approx(before)
    assert result.costs[["trips", "prior"]].sum().tolist() == pytest.approx(
        [result.trips, before.sum()]
    )
    assert result.moved == pytest.approx(
        1 - common_part(result.to_frame()["trips"], prior.to_frame()["trips"]), abs=0.005
    )


def test_a_prior_alone_comes_back_with_its_intrazonal_trips():
    rows = frame([(1, 1, 30.0), (1, 3, 50.0), (2, 4, 20.0)], "origin destination trips")
    scenario = rc.Scenario(
        corridor(), pairs=[(1, 1), (1, 2), (1, 3), (2, 4)], demand=rc.read_demand(rows)
    )
    result = estimate(scenario)
    assert result.to_frame()["trips"].tolist() == pytest.approx([30, 0, 50, 20])
    assert result.held_out.empty
    assert result.plot(ax=Figure().subplots()).get_ylabel() == "Trips"


def test_counts_alone_give_a_matrix_that_sizes_improve(town):
    counts = town.counts(town.busy(15))
    sizes = town.population.rename_axis("zone_id").rename("population").reset_index()
    bare, sized = town.estimate(counts), town.estimate(counts, sizes)
    assert bare.held_out["fitted"].to_numpy() == pytest.approx(counts["count"], rel=0.1)
    assert town.likeness(sized) > town.likeness(bare) + 0.02


def test_interviews_give_trips_to_a_pair_that_the_prior_lacks(town):
    largest = town.truth["trips"].idxmax()
    prior = rc.read_demand(town.truth.drop(largest))
    cells = town.estimate(survey=town.survey(town.busy(40)), demand=prior).to_frame()
    assert cells["trips"][largest] == pytest.approx(town.truth["trips"][largest], rel=0.25)


@pytest.mark.parametrize("scale", ["counts", "zones", "demand"])
def test_a_survey_without_rates_takes_its_scale_from_elsewhere(town, scale):
    links = town.busy(30)
    survey = rc.read_survey(
        town.interviews(links[:15], rate=0.03), stations=town.stations(links[:15])
    )
    given = {"counts": town.counts(links[15:]), "zones": town.totals(), "demand": town.prior()}
    result = town.estimate(survey=survey, **{scale: given[scale]})
    assert result.trips == pytest.approx(town.truth["trips"].sum(), rel=0.1)
    stations = result.held_out.query("kind == 'station'")
    assert stations["observed"].sum() == pytest.approx(town.flows.flow[links[:15]].sum(), rel=0.1)


def test_zone_totals_are_met(town):
    totals = town.totals()
    result = town.estimate(zones=totals, survey=town.survey(town.busy(8)))
    for name in ("productions", "attractions"):
        assert result.zones[name].to_numpy() == pytest.approx(totals[name], rel=0.002)
    one_sided = totals[["zone_id", "productions"]].assign(productions=[0, np.nan, *range(500, 510)])
    found = town.estimate(zones=one_sided).zones["productions"]
    assert found.drop(1).tolist() == pytest.approx([0, *range(500, 510)], rel=0.002)
    assert found[1] > 0


def test_a_held_out_count_is_what_an_estimate_without_it_predicts(town):
    links, prior = town.busy(12), town.prior()
    counts = town.counts(links)
    held_out = town.estimate(counts, demand=prior).held_out
    at = (held_out["predicted"] / held_out["fitted"] - 1).abs().argmax()
    without = town.estimate(counts.drop(counts.index[at]), demand=prior)
    flow = rc.assign(without.scenario, town.routes, MODEL).flow[links[at]]
    assert abs(held_out["predicted"][at] - flow) < 0.25 * abs(held_out["fitted"][at] - flow)


def test_a_count_at_a_station_is_held_out_with_it(town):
    links = town.busy(40)
    held_out = town.estimate(town.counts(links), survey=town.survey(links[:10])).held_out
    assert held_out["fold"].nunique() == 10
    assert (held_out.groupby(LINK)["fold"].nunique() == 1).all()


@pytest.mark.parametrize("factor", [0, 3])
def test_a_wrong_count_is_named_and_has_no_say(town, factor):
    links, prior = town.busy(50), town.prior()
    counts = town.counts(links)
    sound = town.estimate(counts, demand=prior)
    worst = counts["count"].argmax()
    counts.iloc[worst, -1] *= factor
    with pytest.warns(Warned) as caught:
        result = town.estimate(counts, demand=prior)
    assert f"link {counts['link_id'].iloc[worst]}." in str(caught[0].message)
    assert np.flatnonzero(result.held_out["suspect"]).tolist() == [worst]
    assert town.likeness(result) == pytest.approx(town.likeness(sound), abs=0.01)


def test_shuffled_counts_are_no_better_than_their_mean(town):
    counts = town.counts(town.busy(30))
    counts["count"] = town.random.permutation(counts["count"])
    with pytest.warns(Warned) as caught:
        town.estimate(counts, demand=town.prior())
    assert any("no better than their mean" in str(each.message) for each in caught)


def test_counts_of_another_period_are_noticed(town):
    links = town.busy(30)
    counts = town.counts(links[10:]).eval("count = 3 * count")
    with pytest.warns(Warned, match="bent the matrix far"):
        town.estimate(counts, demand=town.prior())
    with pytest.warns(Warned) as caught:
        town.estimate(counts, survey=town.survey(links[:10]))
    assert any("same period" in str(each.message) for each in caught)


def test_counts_that_shaped_the_matrix_are_no_check_of_it(town):
    links = town.busy(25)
    result = town.estimate(town.counts(links[8:20]), survey=town.survey(links[:8]))
    flows = rc.assign(rc.Scenario(town.network, demand=result.demand), town.routes, MODEL)
    with pytest.warns(Warned, match="At 20 of 25 counts"):
        comparison = flows.compare_counts(town.counts(links))
    assert comparison.links["shaped_demand"].tolist() == [True] * 20 + [False] * 5
    assert comparison.links["flow"][8:20].tolist() == pytest.approx(
        result.held_out["fitted"][8:], rel=1e-3
    )


def test_all_routes(town):
    steep = rc.Logit([], fixed={"time": -1.5})
    flows = town.load(town.truth, rc.AllRoutes(), steep)
    links = town.busy(40)
    scenario = town.scenario(survey=town.survey(links[:20], flows))
    counts = town.counts(links[20:], flows)
    result = rc.estimate_demand(scenario, rc.AllRoutes(), steep, counts=counts)
    assert town.likeness(result) > 0.88
    assert result.held_out_error < 0.2


def test_segments_have_their_own_patterns_and_counts(town):
    cars = town.truth
    lorries = cars.assign(trips=np.where(cars["origin"].isin(town.zones[:3]), 150.0, 5.0))
    flows = {"car": town.flows, "lorry": town.load(lorries)}
    links = town.busy(45)
    rows = pd.concat(town.interviews(links[:25], own).assign(segment=s) for s, own in flows.items())
    survey = rc.read_survey(rows, stations=town.stations(links[:25], expansion=10))
    counts = pd.concat(town.counts(links[25:], own).assign(segment=s) for s, own in flows.items())
    result = town.estimate(counts, survey=survey)
    cells = result.to_frame()
    for segment, truth in (("car", cars), ("lorry", lorries)):
        own = cells[cells["segment"] == segment]["trips"].to_numpy()
        assert common_part(own, truth["trips"]) > 0.85
    assert result.totals["trips"][:2].sum() == pytest.approx(result.trips)
    assert rc.assign(result.scenario, town.routes, MODEL).segments == ("car", "lorry")


@pytest.mark.parametrize("is_wardrop", [True, False])
def test_with_a_delay_routes_and_matrix_agree(town, is_wardrop):
    delay = rc.BPR("time", capacity=1800, alpha=0.5, beta=2)
    choice = (
        {"routes": None, "model": None} if is_wardrop else {"routes": town.routes, "model": MODEL}
    )
    truth = rc.equilibrium(town.scenario(demand=rc.read_demand(town.truth)), delay, **choice)
    links = town.busy(40)
    scenario = town.scenario(survey=town.survey(links[:15], truth))
    counts = town.counts(links[15:], truth)
    result = rc.estimate_demand(scenario, **choice, counts=counts, delay=delay)
    flow = rc.equilibrium(result.scenario, delay, **choice).flow
    fitted = result.held_out["fitted"][15:]
    assert np.abs(flow[links[15:]] - fitted).sum() / fitted.sum() < 0.01
    with pytest.warns(Warned):
        uncongested = rc.estimate_demand(scenario, town.routes, MODEL, counts=counts)
    assert town.likeness(result) > town.likeness(uncongested)


def test_zones_keep_their_own_ids_even_where_these_are_also_nodes(tmp_path):
    zones = frame([(3, 1, "Alp"), (1, 2, "Bor"), (2, 3, "Col")], "zone_id node_id name")
    network = corridor(3, two_way=True)
    scenario = rc.Scenario(network, places=zones)
    totals = frame([("Alp", 100), ("Bor", 20), ("Col", 5)], "name productions")
    result = estimate(scenario, zones=totals)
    by_zone = {3: 100, 1: 20, 2: 5}
    assert result.zones.set_index("zone")["productions"].to_dict() == pytest.approx(
        by_zone, rel=0.01
    )
    again = rc.Scenario(network, places=zones, demand=result.demand).demand.to_frame()
    assert again.groupby("origin")["trips"].sum().tolist() == pytest.approx([100, 20, 5], rel=0.01)
    rc.write_matrix(result.demand, tmp_path / "trips.omx")
    written = rc.read_demand(tmp_path / "trips.omx").to_frame()
    assert written.groupby("origin")["trips"].sum().to_dict() == pytest.approx(by_zone, rel=0.01)


def test_a_scenario_of_the_surveyed_pairs_alone_is_warned_of(town):
    scenario = rc.Scenario(town.network, survey=town.survey(town.busy(12)))
    with pytest.warns(Warned, match="only the pairs that the survey saw"):
        estimate(scenario)


def test_what_no_route_passes_is_named():
    demand = rc.read_demand(frame([(1, 3, 50), (3, 1, 7)], "origin destination trips"))
    scenario = rc.Scenario(corridor(), demand=demand)
    with pytest.warns(Warned) as caught:
        result = estimate(scenario, counts=frame([(1, 50), (3, 80)], "link_id count"))
    said = " ".join(str(each.message) for each in caught)
    assert "no route passes them: link 3" in said
    assert "1 pair without a route" in said
    assert result.to_frame()["trips"].tolist() == pytest.approx([50, 7], rel=0.01)


def test_a_survey_needs_a_scale(town):
    links = town.busy(5)
    survey = rc.read_survey(town.interviews(links), stations=town.stations(links))
    with pytest.raises(rc.InputError, match="no sampling rates"):
        town.estimate(survey=survey)


@pytest.mark.parametrize(
    ("name", "rows", "columns", "message"),
    [
        ("counts", [(1, 5), (99, 5)], "link_id count", "row 1: link_id 99 is not a link"),
        ("counts", [(1, 5, "bus")], "link_id count segment", "bus is not a segment"),
        ("zones", [(1, 9), (2, 9), (3, 1), (4, 1)], "zone_id population", "nothing to estimate"),
        ("zones", [], "zone_id productions", "has no zones"),
        ("zones", [(7, 9)], "zone_id productions", r"zone_id 7\): this is no zone"),
        ("zones", [(1, 9), (1, 3)], "zone_id productions", "same zone"),
        ("zones", [(1, -9)], "zone_id productions", "negative"),
        ("zones", [(4, 9)], "zone_id productions", "origin of none"),
        ("zones", [(1, "x")], "zone_id remark", "no other column of numbers"),
        (
            "zones",
            [(1, 10, None), (2, 10, None), (3, None, 10), (4, None, 30)],
            "zone_id productions attractions",
            "add up to 20 and the attractions to 40, so they cannot both hold",
        ),
        (
            "zones",
            [(1, 10, None), (2, 30, None), (3, None, 30), (4, None, 10)],
            "zone_id productions attractions",
            "cannot all hold",
        ),
    ],
)
def test_bad_input_is_refused(name, rows, columns, message):
    scenario = rc.Scenario(corridor(), pairs=[(1, 3), (1, 4), (2, 4)])
    with pytest.raises(rc.InputError, match=message):
        estimate(scenario, **{name: frame(rows, columns)})


@pytest.mark.filterwarnings("ignore:.*counts the same traffic")
def test_two_counts_of_the_same_traffic_are_refused():
    with pytest.raises(rc.InputError, match="an earlier row counts the same traffic"):
        estimate(
            rc.Scenario(corridor(), pairs=[(1, 3)]), counts=frame([(1, 5), (1, 6)], "link_id count")
        )


def test_the_result_has_a_row_for_each_pair(town):
    scenario = rc.Scenario(town.network, origins=town.zones, destinations=town.zones)
    result = estimate(scenario, counts=town.counts(town.busy(30)))
    cells = result.to_frame()
    pd.testing.assert_frame_equal(cells[PAIR], scenario.pairs)
    assert cells["trips"].between(cells["lower"], cells["upper"]).all()
    assert (cells["lower"] >= 0).all()
    assert set(cells.query("origin == destination")["basis"]) <= {"intrazonal"}


def test_a_count_of_one_segment_is_compared_with_its_own_flow():
    rows = frame([(1, 3, 90, "car"), (1, 3, 10, "lorry")], "origin destination trips segment")
    scenario = rc.Scenario(corridor(), demand=rc.read_demand(rows))
    flows = rc.assign(scenario, rc.generate(scenario, rc.CVP(k=2)), MODEL)
    counts = frame([(1, 12, "lorry"), (1, 80, "car"), (2, 95, None)], "link_id count segment")
    assert flows.compare_counts(counts).links["flow"].tolist() == pytest.approx([10, 90, 100])


@pytest.mark.parametrize("factor", [0.001, 10])
@pytest.mark.parametrize("source", ["counts", "survey"])
def test_a_prior_of_another_scale_gives_way_with_a_warning(town, source, factor):
    observed = {source: getattr(town, source)(town.busy(20))}
    with pytest.warns(Warned, match="same period"):
        result = town.estimate(demand=town.prior(factor=factor), **observed)
    assert result.trips == pytest.approx(town.truth["trips"].sum(), rel=0.1)
