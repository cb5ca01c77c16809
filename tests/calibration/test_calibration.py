import json
import pickle
import runpy
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from samples import all_pairs, grid, links_of, random_links, random_turns
from scipy.sparse import random_array
from simulated import MODEL, PAIR, SCENARIOS, TRUTH, drawn_trips, surveyed_town, town, trips_of
from sklearn.model_selection import KFold
from statsmodels.tools.numdiff import approx_fprime

import routechoice as rc
from routechoice.calibration.calibrated import Calibrated
from routechoice.calibration.cross_validation import CrossValidator, Specification
from routechoice.calibration.fitted_costs import fitted_network
from routechoice.calibration.fold_scores import Observations
from routechoice.calibration.route_pool import Pool
from routechoice.estimation import penalised
from routechoice.estimation.fitting import observe
from routechoice.estimation.link_differences import LinkDifferences
from routechoice.evaluation.folds import Folds
from routechoice.models.fit_result import probabilities, resolve
from routechoice.models.terms import term_matrix
from routechoice.report.formatting import format_interval
from routechoice.search.workers import Workers
from routechoice.study.run import run_study

QUICK = {"k": 3, "folds": 2, "spreads": [2], "models": [["time"]], "generators": [rc.BFSLE(3)]}
AVENUE = range(18, 24)  # the links of the middle street


@cache
def driven():
    """Draw routes for the town's drivers, who like its avenue more than its times explain."""
    table = town().truth.routes
    liking = table["links"].map(lambda route: sum(link in AVENUE for link in route))
    odds = np.exp(-1.2 * table["cost"] + 1.5 * liking)
    chance = odds / odds.groupby([table[end] for end in PAIR]).transform("sum")
    return table.sample(700, replace=True, weights=chance, random_state=0)


def with_trips(routes):
    return rc.Scenario(town().network, trips=rc.read_trips(trips_of(routes)))


@pytest.fixture(scope="module")
def calibrated():
    return rc.calibrate(with_trips(driven()), **QUICK)


def test_calibration_learns_the_favoured_street_and_beats_link_elimination(calibrated):
    table = calibrated.table
    best, alone = table[table["chosen"]].iloc[0], table.set_index("routes").loc["BFSLE(k=3)"]
    assert best["exact"] > alone["exact"]
    assert best["trip_llf_lower"] > alone["trip_llf"]
    utility = calibrated.fit.link_preferences.groupby("link_id")["utility"].mean()
    assert utility[list(AVENUE)].mean() > utility.drop(AVENUE).quantile(0.9) > 0
    assert calibrated.fit.trips + calibrated.fit.trips_left_out == 700
    assert np.isnan(calibrated.fit.aic)


def test_held_out_scores_are_those_of_studies_that_never_saw_the_pairs():
    settings = QUICK | {"generators": [], "spreads": []}
    scenario, exact, llf = with_trips(driven()), 0, 0
    pairs = scenario.pairs
    for rest, held in KFold(2, shuffle=True, random_state=0).split(pairs):
        seen, unseen = (driven().merge(pairs.iloc[rows]) for rows in (rest, held))
        # With no spread and no generator, a study trains the plain pool or the one searched again.
        study = rc.calibrate(with_trips(seen), **settings)
        plain = Calibrated(3, 0.8, study.generator.sources, study.generator.ranking)
        routes = rc.generate(with_trips(unseen), plain)
        assert study.generator.searching is None
        chance = dict(
            zip(
                map(tuple, routes.to_frame(nodes=True)["nodes"]),
                study.fit.predict(routes),
                strict=True,
            )
        )
        exact += rc.coverage(with_trips(unseen), routes, overlap=1) * len(unseen)
        llf += sum(np.log(max(chance.get(tuple(nodes), 0), 1e-3)) for nodes in unseen["nodes"])
    row = rc.calibrate(scenario, **settings).table.loc[1]
    assert (row["exact"], row["trip_llf"]) == pytest.approx((exact / 700, llf / 700))


@pytest.mark.parametrize("threads", [1, 4])
def test_the_result_does_not_depend_on_the_threads(calibrated, threads):
    study = rc.calibrate(with_trips(driven()), threads=threads, **QUICK)
    pd.testing.assert_frame_equal(study.table, calibrated.table, check_exact=True)
    assert study.generator == calibrated.generator


@pytest.mark.parametrize("is_plain", [False, True])
def test_its_routes_are_those_that_its_generator_makes(calibrated, monkeypatch, is_plain):
    scenario = with_trips(driven())
    if is_plain:  # of equal trials, the first is chosen: the generator alone
        monkeypatch.setattr(Observations, "criterion", lambda *_: 0)
        calibrated = rc.calibrate(scenario, **QUICK | {"generators": [rc.CVP(3)]})
    assert isinstance(calibrated.generator, Calibrated) != is_plain
    made = rc.generate(scenario, calibrated.generator)
    pd.testing.assert_frame_equal(calibrated.routes.to_frame(), made.to_frame())
    assert calibrated.routes.generators == made.generators


def test_no_trip_of_a_held_out_pair_reaches_its_routes(monkeypatch):
    """With other trips for the first fold's pairs, that fold gets the same routes and fits."""

    def folds_of(routes):
        given, predict = [], Observations.predict

        def note(self, into, routes, fit, fold):
            held = self.folds.held[fold]
            given.append((routes.of_pairs(held).to_frame()["links"].tolist(), fit.params.tolist()))
            predict(self, into, routes, fit, fold)

        with monkeypatch.context() as patch:
            patch.setattr(Observations, "predict", note)
            rc.calibrate(with_trips(routes), threads=1, **QUICK)  # so the folds come in order
        return given

    pairs = with_trips(driven()).pairs
    rest, held = next(KFold(2, shuffle=True, random_state=0).split(pairs))
    kept = driven().merge(pairs.iloc[rest])
    before = folds_of(pd.concat([kept, driven().merge(pairs.iloc[held])]))
    after = folds_of(
        pd.concat([kept, town().truth.routes.merge(pairs.iloc[held]).groupby(PAIR).tail(1)])
    )
    assert before[0] == after[0]
    assert before[2] == after[2]  # with link preferences
    assert before[1] != after[1]


def test_the_generator_serves_any_pair_on_a_network_read_again(calibrated):
    generator = pickle.loads(pickle.dumps(calibrated.generator))
    links = town().network.links.sample(frac=1, random_state=0)
    again = rc.read_network(links, cost="time", two_way=True)
    routes = rc.generate(all_pairs(again), generator, threads=1)
    table = routes.to_frame(nodes=True)
    first = rc.generate(all_pairs(town().network), calibrated.generator).to_frame(nodes=True)
    pd.testing.assert_frame_equal(table, first)
    assert generator == calibrated.generator
    other = rc.Logit([], fixed=generator.ranking.fixed | {"time": -9})
    assert replace(generator, ranking=other).settings() != generator.settings()
    assert json.loads(json.dumps(generator.settings())) == generator.settings()
    assert (len(routes.pairs), routes.pairs["routes"].max()) == (49 * 48, 3)
    time = links.set_index("link_id")["time"].to_dict()
    np.testing.assert_allclose(table["cost"], [sum(map(time.get, each)) for each in table["links"]])
    shortest = rc.generate(all_pairs(again), rc.BFSLE(1)).to_frame()
    assert table.query("route_id == 0")["links"].tolist() == shortest["links"].tolist()


def test_the_fit_carries_its_preferences_through_a_file_to_an_edited_network(calibrated, tmp_path):
    calibrated.fit.save(tmp_path / "fit.json")
    fit = rc.load_fit(tmp_path / "fit.json")
    edited = rc.read_network(town().network.links[3:], cost="time", two_way=True)
    routes = rc.generate(rc.Scenario(edited, pairs=[(14, 34)]), calibrated.generator)
    table, learned = routes.to_frame(nodes=True), calibrated.fit.link_preferences
    utility = learned.set_index(["link_id", "from_node"])["utility"].to_dict()
    liking = [
        sum(utility.get(step, 0) for step in zip(*both, strict=False))
        for both in table[["links", "nodes"]].to_numpy()
    ]
    odds = np.exp(fit.params["time"] * table["cost"] + liking)
    np.testing.assert_allclose(probabilities(routes, fit), odds / odds.sum())
    np.testing.assert_allclose(term_matrix(routes, resolve(fit).terms)[:, 1], liking)


def test_a_survey_alone_calibrates_on_nothing_but_lengths():
    links = town().network.links.drop(columns="toll").rename(columns={"time": "length"})
    network = rc.read_network(links, cost="length", two_way=True)
    scenario = rc.Scenario(network, survey=surveyed_town().survey)
    study = rc.calibrate(scenario, k=6, folds=2, spreads=[1])
    best = study.table[study.table["chosen"]].iloc[0]
    assert best["survey_llf"] == study.table["survey_llf"].max()
    true = rc.roc(surveyed_town(), town().routes, rc.Logit([], fixed=TRUTH)).auc
    assert true - 0.05 < best["auc_lower"] < best["auc"] < best["auc_upper"] < true + 0.05
    assert study.fit.params["length"] == pytest.approx(-0.8, abs=0.25)
    assert best["routes"] == "REVC(alpha=0.1, beta=1.5)"  # as were the simulated travellers'
    assert rc.generate(scenario, study.generator).pairs["routes"].max() == 6


def test_two_runs_give_the_same_figures(calibrated):
    again = rc.calibrate(with_trips(driven()), threads=1, **QUICK)
    pd.testing.assert_frame_equal(again.table, calibrated.table, check_exact=True)
    assert again.generator.settings() == calibrated.generator.settings()


def test_the_routes_kept_are_the_greedy_choice_by_expected_coverage():
    routes, model = (
        town().routes.of_pairs(town().routes.od_keys[:40]),
        rc.Logit([], fixed={"time": -0.3}),
    )
    time, kept = town().network.links["time"], []
    table = routes.to_frame(nodes=True).assign(chance=probabilities(routes, model))
    for _, pair in table.groupby(PAIR):
        steps = [set(zip(*both, strict=False)) for both in pair[["links", "nodes"]].to_numpy()]
        shared = np.array([[sum(time[link] for link, _ in a & b) for b in steps] for a in steps])
        covers, chance, some = (
            shared >= 0.6 * np.diag(shared)[:, None],
            pair["chance"].to_numpy(),
            [0],
        )
        while len(some) < min(4, len(pair)):
            options = [[*some, new] for new in range(len(pair)) if new not in some]
            worth = [chance @ covers[:, each].any(axis=1) + chance[each].sum() for each in options]
            some = options[np.argmax(worth)]
        kept += pair["links"].iloc[sorted(some)].tolist()
    assert Pool(routes, 0.6).best(model, 4).to_frame()["links"].tolist() == kept
    assert kept != routes.filter(k=4).to_frame()["links"].tolist()


def test_the_penalised_gradient_equals_finite_differences():
    scenario = surveyed_town(trips=rc.read_trips(drawn_trips(town().truth.routes, 300)))
    whole = observe(scenario, town().routes, MODEL).sample
    sample = whole.of_pairs(whole.od_keys[:25])
    terms = np.vstack([part.routes.centred for part in sample.parts])
    matrix = random_array((len(terms), 9), density=0.3, rng=0).tocsr()
    back = np.arange(len(terms), dtype=np.int32) % 3
    links = LinkDifferences(matrix, back, np.ones(len(terms)))
    loss = penalised._loss(sample, np.sin(terms[:, 0]), terms, links)
    at = np.append(-4, np.random.default_rng(0).normal(size=11))
    numerical = approx_fprime(at, lambda x: loss(x)[0], 1e-6, centered=True)
    np.testing.assert_allclose(loss(at)[1], numerical, atol=1e-5)


def test_the_fitted_cost_is_the_disutility_with_turns():
    links = random_links(3)
    turns = random_turns(3, links)[["from_link", "to_link", "banned"]]
    turns["angle"] = np.random.default_rng(0).uniform(-170, 170, len(turns))
    network = rc.read_network(links, cost="time", turns=turns)
    model = rc.Logit([], fixed={"time": -2, "link_count": -0.3, "left_turns": -1.5})
    found = rc.generate(all_pairs(fitted_network(network, model)), rc.CVP(3))
    utility = (
        term_matrix(replace(found, network=network), model.terms) @ resolve(model).coefficients
    )
    np.testing.assert_allclose(found.to_frame()["cost"], -utility, atol=1e-7)


@pytest.mark.parametrize("has_turns", [False, True])
def test_searching_again_keeps_to_bans_and_true_costs(has_turns):
    links = random_links(5)
    turns = random_turns(5, links)
    network = rc.read_network(links, cost="time", turns=turns if has_turns else None)
    model = rc.Logit([], fixed={"time": -0.1, "link_count": -1})
    sets = [
        rc.generate(all_pairs(network), Calibrated(9, 0.8, (rc.BFSLE(1),), model, searching))
        for searching in (None, model)
    ]
    assert len(sets[1]) > 1.5 * len(sets[0])
    costs = turns.assign(cost=turns["penalty"].mask(turns["banned"], np.inf) if has_turns else 0.0)
    penalty = costs.set_index(["from_link", "to_link"])["cost"].to_dict()
    for route in sets[1].to_frame(nodes=True).itertuples():
        cost = links["time"].to_numpy()[route.links].sum() + sum(
            map(penalty.get, pairwise(route.links))
        )
        assert route.cost == pytest.approx(cost)
        assert has_turns or len(set(route.nodes)) == len(route.nodes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k": 1}, "k is 1"),
        ({"k": 10**6}, "k is 1000000"),
        ({"folds": 900}, "folds is 900"),
        ({"spreads": [0]}, "One of spreads is 0"),
        ({"models": [["tme"]]}, "Did you mean 'time'"),
        ({"generators": ["revc"]}, "generators is"),
        ({"on": "survey"}, "has no survey"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(rc.InputError, match=message):
        rc.calibrate(with_trips(driven()), **settings)


def test_trips_that_all_take_the_shortest_route_give_no_model():
    scenario = with_trips(town().truth.routes.query("route_id == 0"))
    with pytest.raises(rc.EstimationError, match=r"No model could be fitted.*without bound"):
        rc.calibrate(scenario, **QUICK)


def write_study(folder, sections):
    grid(7, seed=1).to_csv(folder / "links.csv", index=False)
    trips_of(driven()).to_csv(folder / "trips.csv", index=False)
    network = '[network]\nsource = "links.csv"\ncost = "time"\ntwo_way = true'
    text = f'format = 1\n{network}\n[trips]\nsource = "trips.csv"\n{sections}'
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def text_of(folder):
    pages = PdfReader(folder / "report.pdf").pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_a_scenario_file_is_calibrated_through_to_its_report(tmp_path, calibrated):
    settings = '[calibrate]\nk = 3\nfolds = 2\nspreads = [2]\nmodels = [["time"]]'
    source = write_study(tmp_path, f"{settings}\n[generators.bfsle]\nk = 3")
    summary = run_study(source, tmp_path / "out", None, calibrate=True)
    trials = pd.DataFrame(summary["calibration_trials"])
    np.testing.assert_allclose(trials["coverage"], calibrated.table["coverage"])
    text = text_of(tmp_path / "out")
    best = trials.query("chosen").iloc[0]
    covered = format_interval(best.coverage, best.coverage_lower, best.coverage_upper, percent=True)
    assert f"follows {covered}" in text
    assert "same observations flatter them" in text
    assert rc.load_generator(tmp_path / "out" / "generator.json") == calibrated.generator
    source = write_study(tmp_path, '[generators.saved]\npath = "out/generator.json"')
    rc.run(source, tmp_path / "again")
    first, again = (
        pd.read_parquet(tmp_path / name / "routes.parquet") for name in ("out", "again")
    )
    assert first.equals(again)


def test_a_calibration_says_what_it_leaves_of_the_fit_section(tmp_path):
    settings = "[calibrate]\nk = 3\nfolds = 2\nspreads = []\ngenerators = []\n"
    source = write_study(tmp_path, f'{settings}[fit]\non = "survey"\nunreproduced = "add"')
    with (
        pytest.warns(rc.RouteChoiceWarning, match="does not use unreproduced of"),
        pytest.raises(rc.InputError, match="no survey"),
    ):
        run_study(source, tmp_path / "out", None, calibrate=True)


def test_only_the_scenario_s_pairs_are_learned_from():
    whole = with_trips(driven())
    half = whole.pairs[::2]
    with pytest.warns(rc.RouteChoiceWarning, match="Left out: the observations of"):
        study = rc.calibrate(rc.Scenario(whole.network, pairs=half, trips=whole.trips), **QUICK)
    assert study.table.equals(rc.calibrate(with_trips(driven().merge(half)), **QUICK).table)


def test_a_lone_generator_is_returned_as_it_was_scored_where_turns_only_give_angles():
    angle = pd.DataFrame({"from_link": [0], "to_link": [1], "angle": [0]})
    network = rc.read_network(grid(7, seed=1), cost="time", two_way=True, turns=angle)
    scenario = rc.Scenario(network, trips=rc.read_trips(trips_of(driven())))
    evidence = Observations(
        Folds(scenario, None, scenario.observed_routes, [scenario.od_keys]), ("trips",), "score"
    )
    with Workers(1) as workers:
        bench = CrossValidator(network, evidence, 10, 0.8, workers, lambda: None)
        trained = bench.train(
            Specification((rc.KShortest(10),), rc.Logit(["time"])), scenario.od_keys
        )
    made = rc.generate(scenario, trained.generator)
    assert made.to_frame().links.tolist() == trained.routes.to_frame().links.tolist()


@pytest.mark.parametrize("plain", [rc.REVC(0.2, 1.5), rc.CVP(), rc.Parametric(["time", "toll"])])
def test_generators_are_saved_whole(tmp_path, calibrated, plain):
    for generator in (plain, replace(calibrated.generator, sources=(plain, calibrated.generator))):
        generator.save(tmp_path / "generator.json")
        assert rc.load_generator(tmp_path / "generator.json") == generator


STORED = Path(__file__).parents[1] / "stored" / "generator-1.json"


def test_a_generator_of_format_1_still_loads():
    # Of the two detours it keeps the dearer, whose link is favoured.
    links = links_of((1, 1, 2, 1.0), (2, 1, 2, 2.0), (3, 1, 2, 3.0))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), pairs=[(1, 2)])
    assert rc.generate(scenario, rc.load_generator(STORED)).to_frame().links.tolist() == [[1], [3]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "Upgrade"),
        ({"name": "Other"}, "'Other' is missing or unknown"),
        ({"sources": [{"name": "BFSLE", "depth": 1}]}, "depth"),
        ({"sources": [7]}, "damaged"),
        ({"ranking": {"terms": ["time"], "fixed": {}, "link_preferences": None}}, "no coefficient"),
    ],
)
def test_a_damaged_generator_is_refused(tmp_path, change, message):
    (tmp_path / "g.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(rc.InputError, match=message):
        rc.load_generator(tmp_path / "g.json")


def test_preferences_that_match_no_link_are_noted(calibrated):
    links = grid(7, seed=1)
    renumbered = rc.read_network(links.assign(link_id=links.link_id + 900), cost="time")
    routes = rc.generate(rc.Scenario(renumbered, pairs=[(0, 48)]), rc.CVP(3))
    with pytest.warns(rc.RouteChoiceWarning, match="lacks 100% of the links"):
        calibrated.fit.predict(routes)


def test_a_run_works_from_trips_alone(tmp_path):
    sections = '[generators.bfsle]\nk = 3\n[generators.link_penalty]\n[model]\nterms = ["time"]'
    summary = rc.run(write_study(tmp_path, sections), tmp_path / "out")
    scenario = with_trips(driven())
    routes = rc.generate(scenario, [rc.BFSLE(3), rc.LinkPenalty()])
    assert summary["coverage"][2]["coverage"] == rc.coverage(scenario, routes)
    assert summary["model"]["aic"] == pytest.approx(
        rc.fit(scenario, routes, rc.Logit(["time"])).aic
    )
    assert "How many trips the routes cover" in text_of(tmp_path / "out")


def test_the_borlange_script_gives_the_known_tables(data, tmp_path):
    runpy.run_path(str(SCENARIOS / "borlange/study.py"))["convert"](data / "borlange", tmp_path)
    made, known = (pd.read_csv(at / "links.csv") for at in (tmp_path, data / "borlange"))
    ends = ["from_node", "to_node"]
    node = dict(zip(made[ends].to_numpy().ravel(), known[ends].to_numpy().ravel(), strict=True))
    assert len(node) == len(set(node.values())) == 3061  # the numbers themselves are arbitrary
    names = {"links": "links", "turns": "turns", "trips": "routes", "survey": "survey"}
    for name, other in names.items():
        made, known = (
            pd.read_csv(tmp_path / f"{name}.csv"),
            pd.read_csv(data / f"borlange/{other}.csv"),
        )
        nodes = made.columns.intersection([*ends, *PAIR])
        made[nodes] = made[nodes].map(node.get)
        tables = (table.sort_values(list(table), ignore_index=True) for table in (made, known))
        pd.testing.assert_frame_equal(*tables, atol=1e-3)


def test_text_ids_zones_round_trips_and_a_given_model_all_calibrate(tmp_path):
    def named(table, *columns):
        return table.assign(**{name: "n " + table[name].astype(str) for name in columns})

    links = named(grid(7, seed=1), "link_id", "from_node", "to_node")
    links.loc[len(links)] = {"link_id": "in", "from_node": "zone", "to_node": "n 0", "time": 0.0}
    trips = named(trips_of(driven()[:200]), "link_id", "from_node")
    trips.loc[len(trips)] = {"trip_id": -1, "seq": 0, "link_id": "in", "from_node": "zone"}
    trips.loc[len(trips)] = {"trip_id": -1, "seq": 1, "link_id": "in", "from_node": "n 0"}
    network = rc.read_network(links, cost="time", two_way=True, zones=["zone"])
    models = [rc.Logit([], fixed={"time": -1}), ["log_cost"]]
    scenario = rc.Scenario(network, trips=rc.read_trips(trips))
    study = rc.calibrate(scenario, **QUICK | {"models": models})
    assert study.table["failure"].isna().all()
    assert study.table["coverage"].between(0.7, 200 / 201).all()
    routes = rc.generate(
        rc.Scenario(network, origins=["zone"], destinations=network.nodes), study.generator
    )
    assert routes.unrouted["reason"].tolist() == ["intrazonal"]
    study.fit.save(tmp_path / "fit.json")
    assert rc.load_fit(tmp_path / "fit.json").predict(routes).equals(study.fit.predict(routes))
