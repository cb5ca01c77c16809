"""Fits one model to Borlänge's replayed survey on four choice sets, and scores each.

Run it as ``python scenarios/borlange/sets.py OUT``, on the tables that study.py wrote.
"""

import argparse
from pathlib import Path

import routechoice as rc

TERMS = ["time", "left_turns", "link_count"]
U_TURN = -4.46  # from the whole tracks: stations cannot see U-turns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    tables = parser.parse_args().tables
    network = rc.read_network(tables / "links.csv", cost="time", turns=tables / "turns.csv")
    survey = rc.read_survey(tables / "survey.csv", stations=tables / "stations.csv")
    scenario = rc.Scenario(network, survey=survey)
    generators = {"REVC": rc.REVC(0.05, 2), "BFSLE": rc.BFSLE(10), "CVP": rc.CVP(10)}
    listed = {name: rc.generate(scenario, generator) for name, generator in generators.items()}
    sets = listed | {"all": rc.AllRoutes()}
    models = dict.fromkeys(listed, rc.Logit(TERMS))
    models["all"] = rc.Logit(TERMS, fixed={"u_turns": U_TURN})
    found = rc.compare_sets(scenario, sets, models)
    auc = [rc.roc(scenario, sets[name], found.fits[name]).auc for name in found.scores]
    print(found.coefficients.round(3).to_string(index=False))
    print(found.table.assign(auc=auc).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
