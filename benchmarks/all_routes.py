"""The logit on all routes: Borlänge's trips beside a plain SciPy fit, and the example's survey.

python -m benchmarks.all_routes
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

import routechoice as rc

from .measure import data_folder, measure, show, show_ratio

TERMS = ["time", "left_turn", "link_count", "u_turn"]
START = np.full(len(TERMS), -1.5)
REPEATS = 3


def published_turns(links: pd.DataFrame, turns: pd.DataFrame) -> pd.DataFrame:
    """Mark the turns as the published model does, and ban those from a loop link onto itself."""
    is_back = turns["angle"].abs() > np.degrees(3.1)
    is_left = (turns["angle"] < -30) & ~is_back
    turns = turns.assign(u_turn=is_back * 1.0, left_turn=is_left * 1.0, banned=False)
    loops = links.loc[links["from_node"] == links["to_node"], "link_id"]
    bans = pd.DataFrame({"from_link": loops, "to_link": loops, "banned": True})
    return pd.concat([turns, bans.assign(u_turn=0.0, left_turn=0.0)], ignore_index=True)


def plain_fit(links: pd.DataFrame, turns: pd.DataFrame, trips: pd.DataFrame) -> np.ndarray:
    """BFGS, with the gradient from one sparse LU and two solves a destination."""
    links = links.set_index("link_id")
    turns = turns[~turns["banned"]].assign(link_count=1.0)
    turns["time"] = links.loc[turns["to_link"], "time"].to_numpy()
    before, after = (links.index.get_indexer(turns[end]) for end in ("from_link", "to_link"))
    attributes = turns[TERMS].to_numpy()
    steps = trips.assign(from_link=trips.groupby("trip_id")["link_id"].shift()).dropna()
    steps = steps.rename(columns={"link_id": "to_link"}).astype({"from_link": int})
    observed = steps.merge(turns, on=["from_link", "to_link"])[TERMS].sum().to_numpy()
    by_trip = trips.groupby("trip_id")["link_id"]
    first = links.index.get_indexer(by_trip.first())
    destinations, column = np.unique(links.loc[by_trip.last(), "to_node"], return_inverse=True)
    ends = np.asfortranarray(links["to_node"].to_numpy()[:, None] == destinations, float)

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        weight = np.exp(attributes @ coefficients)
        factors = splu(eye_array(len(links), format="csc") - csc_array((weight, (before, after))))
        sums = factors.solve(ends)
        if not (sums[first, column] > 0).all() or sums.min() < -1e-9:
            return 1e10, np.zeros(len(TERMS))
        seeds = np.zeros_like(ends)
        np.add.at(seeds, (first, column), 1 / sums[first, column])
        adjoint = np.ascontiguousarray(factors.solve(seeds, trans="T"))
        flows = weight * np.einsum("ij,ij->i", adjoint[before], np.ascontiguousarray(sums)[after])
        llf = observed @ coefficients - np.log(sums[first, column]).sum()
        return -llf / len(first), (flows @ attributes - observed) / len(first)

    return minimize(loss, START, jac=True, method="BFGS").x


def borlange_trips() -> None:
    folder = data_folder() / "borlange"
    links, turns, trips = (pd.read_csv(folder / f"{n}.csv") for n in ("links", "turns", "routes"))
    turns = published_turns(links, turns)

    def scenario() -> rc.Scenario:
        network = rc.read_network(links, cost="time", turns=turns)
        return rc.Scenario(network, trips=rc.read_trips(trips))

    print("Borlänge's 1,832 trips, one thread")
    rc.fit(scenario(), rc.AllRoutes(), rc.Logit(TERMS))  # loads the kernels
    ratios = []
    for _ in range(REPEATS):
        fresh = scenario()  # so that no trial finds the network prepared
        own = measure(lambda given=fresh: rc.fit(given, rc.AllRoutes(), rc.Logit(TERMS)))
        peer = measure(lambda: pd.Series(plain_fit(links, turns, trips), TERMS).to_dict())
        show("AllRoutes, with standard errors", own)
        show("SciPy: BFGS with an analytic gradient", peer._replace(result=None))
        ratios.append(own.cpu / peer.cpu)
    print(pd.DataFrame({"AllRoutes": own.result.params, "SciPy": peer.result}).round(4))
    print(f"  log-likelihood {own.result.llf:.2f}")
    show_ratio("share of SciPy's CPU seconds", float(np.median(ratios)), "a third or less")


def example_survey() -> None:
    folder = Path(__file__).parents[1] / "data" / "coquimbo"
    network = rc.read_network(
        folder / "links.parquet", cost="time", two_way="two_way", zones=folder / "zones.csv"
    )
    survey = rc.read_survey(folder / "survey.csv", stations=folder / "stations.csv")
    scenario = rc.Scenario(network, survey=survey)
    model = rc.Logit(["time", "link_count", "u_turns"])
    print("The example's simulated survey (target: under a minute and 2 GB)")
    with warnings.catch_warnings(action="ignore", category=rc.RouteChoiceWarning):
        own = show("AllRoutes", measure(lambda: rc.fit(scenario, rc.AllRoutes(), model)))
    print(f"  {own.result}; log-likelihood {own.result.llf / own.result.nobs:.3f} a traveller")


if __name__ == "__main__":
    borlange_trips()
    example_survey()
