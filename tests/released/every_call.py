"""Makes each call of release 0.1.0 on a small part of the example, in the example's folder."""

import inspect
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

import routechoice as rc
from routechoice.cli import app

TERMS = ["time", "log_path_size"]
CALIBRATION = """\
format = 1
network = { source = "links.parquet", cost = "time", two_way = "two_way", zones = "zones.csv" }
survey = { source = "few_counts.csv", stations = "stations.csv" }
trips = { source = "few_trips.csv" }
generators.cvp = { k = 3 }
calibrate = { k = 3, folds = 2, models = [["time"]], spreads = [1] }
evaluation = { folds = 2 }
"""


def simulate_trips(routes, fit):
    drawn = routes.to_frame(nodes=True).sample(
        150, replace=True, weights=fit.predict(routes), random_state=0, ignore_index=True
    )
    drawn["from_node"] = [nodes[:-1] for nodes in drawn["nodes"]]
    steps = drawn.explode(["links", "from_node"]).infer_objects()
    steps = steps.assign(trip_id=steps.index, seq=range(len(steps)), link_id=steps["links"])
    return steps[["trip_id", "seq", "link_id", "from_node"]]


def call_everything():
    """Return an object of each public class under its name, and the tables that calls return."""
    network = rc.read_network("links.parquet", cost="time", two_way="two_way", zones="zones.csv")
    counts = pd.read_csv("survey.csv")
    busiest = counts.groupby(["origin", "destination"])["count"].sum().nlargest(30)
    pairs = busiest.index.to_frame(index=False)
    counts.merge(pairs).to_csv("few_counts.csv", index=False)
    survey = rc.read_survey("few_counts.csv", stations="stations.csv")
    demand = rc.read_demand(pairs.assign(trips=100.0))
    scenario = rc.Scenario(network, survey=survey, demand=demand)
    generator = rc.REVC(0.1, 1.5)
    routes = rc.generate(scenario, generator)
    model = rc.Logit(TERMS)
    fit = rc.fit(scenario, routes, model)
    simulate_trips(routes, fit).to_csv("few_trips.csv", index=False)
    tracked = rc.Scenario(network, trips=rc.read_trips("few_trips.csv"))
    narrow = rc.fit(tracked, routes, rc.Logit(["time"]))
    wide = rc.fit(tracked, routes, model)
    flows = rc.assign(scenario, routes, fit)
    calibration = rc.calibrate(
        tracked, k=3, folds=2, generators=[rc.CVP(3)], models=[["time"]], spreads=[]
    )
    one_pair = rc.Scenario(network, pairs=[(20, 110)])
    places = pd.DataFrame({"id": ["A", "B"], "lon": [-71.336, -71.273], "lat": [-29.952, -29.906]})
    generators = [
        generator,
        rc.CVP(3),
        rc.BFSLE(3),
        rc.LinkPenalty(3),
        rc.KShortest(3),
        rc.Parametric(("time", "length")),
    ]
    return {
        "Network": network,
        "Survey": survey,
        "Trips": tracked.trips,
        "Demand": demand,
        "Scenario": rc.Scenario(network, places=places, pairs=[("A", "B")]),
        "ChoiceSet": routes,
        "Logit": model,
        "Fit": fit,
        "ROC": rc.roc(scenario, routes, fit),
        "Calibration": calibration,
        "Assignment": flows,
        "Selection": flows.select_link(23739),
        "CountComparison": flows.compare_counts("traffic_counts.csv"),
        "WhatIf": rc.what_if(scenario, generator, fit, close=23739, routes=routes),
        "Placement": rc.place_stations(flows, 2, candidates="candidates.csv", aim="precision"),
        **{type(each).__name__: each for each in generators},
        **{
            f"routes of {type(each).__name__}": rc.generate(one_pair, each).to_frame(nodes=True)
            for each in generators
        },
        "Fit.ratio": fit.ratio("log_path_size", "time"),
        "Fit.wald_test": fit.wald_test(["time"]),
        "Fit.compare_lr_test": wide.compare_lr_test(narrow),
        "compare": rc.compare([narrow, wide]).T,
        "choice_table long": rc.choice_table(tracked, routes, TERMS),
        "choice_table wide": rc.choice_table(tracked, routes, TERMS, form="wide").iloc[:, :8],
        "diversity": rc.diversity(rc.generate(one_pair, rc.CVP(3))),
        "roc_table": rc.roc_table(scenario, routes),
        "coverage_curve": rc.coverage_curve(tracked, routes),
        "critical_links": rc.critical_links(scenario),
        "k_shortest_paths": rc.k_shortest_paths(network, 20, 110, k=2),
        "replacement_paths": rc.replacement_paths(network, 20, 110),
        "parametric_paths": rc.parametric_paths(network, 20, 110, costs=("time", "length")),
        "isochrone": rc.isochrone(network, 60, budget=6),
    }


def tables_of(results, members):
    """Return the tables among the results, and those that their public members give."""
    values = dict(results)
    for name in members:
        owner, _, member = name.partition(".")
        value = getattr(results[owner], member)
        if member in ("to_frame", "to_geodataframe", "conf_int", "cov_params", "route_flows"):
            value = value()
        if not inspect.ismethod(value):
            values[name] = value
    return {
        name: each for name, each in values.items() if isinstance(each, pd.DataFrame | pd.Series)
    }


def calibrate_by_command():
    """Calibrate on the few counts and trips that ``call_everything`` wrote; return the folder."""
    Path("calibration.toml").write_text(CALIBRATION, "utf-8")
    command = "calibrate calibration.toml --out calibrated --threads 1 --log log.txt"
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return Path("calibrated").resolve()
