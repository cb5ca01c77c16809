"""Repeats the via-path paper's search for alternative routes across Florida.

    python scenarios/florida/alternatives.py FOLDER alternatives.png [--pair FROM TO]

FOLDER holds links.parquet, with a row for each two-way road and its time in seconds. The nodes have
no coordinates, so the paper's Tampa and Miami cannot be found; --pair names any two nodes.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import routechoice as rc

LABEL = "Florida: real topology, synthetic times"
PAPERS_THRESHOLDS = rc.CVP(k=None, beta=1.33, min_plateau_share=0.175)


def draw(network: rc.Network, routes: rc.ChoiceSet) -> Figure:
    """Draw each route as a bar through time, with its plateau and what it shares with the best."""
    minutes = network.links.set_index("link_id")["time"] / 60
    figure, paths = Figure(figsize=(7, 3.6), layout="constrained"), routes.to_frame()["links"]
    ax = figure.subplots()
    for route, (links, plateau) in enumerate(zip(paths, rc.plateaus(routes), strict=True)):
        spent = minutes[links].to_numpy()
        parts = [
            ("Other roads", "#cfcfcf", np.ones(len(links), bool)),
            ("Shared with route 0", "#E69F00", np.isin(links, paths[0])),
            ("Plateau", "#0072B2", np.isin(links, plateau)),
        ]
        for name, colour, is_part in parts:
            changes = np.flatnonzero(np.diff(is_part, prepend=False, append=False))
            spans = np.append(0, spent.cumsum())[changes].reshape(-1, 2)
            label = None if route else name
            ax.barh(route, np.diff(spans)[:, 0], left=spans[:, 0], color=colour, label=label)
    ax.set(title=LABEL, xlabel="Minutes from the origin", ylabel="Route", yticks=paths.index)
    ax.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=LABEL)
    parser.add_argument("folder", type=Path, help="holds links.parquet")
    parser.add_argument("picture", type=Path, help="the picture to write")
    parser.add_argument("--pair", nargs=2, default=[935968, 625274], help="two node ids")
    arguments = parser.parse_args()
    network = rc.read_network(arguments.folder / "links.parquet", cost="time", two_way=True)
    routes = rc.generate(rc.Scenario(network, pairs=[arguments.pair]), PAPERS_THRESHOLDS)
    table = routes.to_frame(links=False).eval("minutes = cost / 60").drop(columns="cost")
    print(LABEL, table.round(3).to_string(index=False), sep="\n")
    print(rc.diversity(routes, by="nodes").round(3).to_string(index=False))
    draw(network, routes).savefig(arguments.picture, dpi=110)


if __name__ == "__main__":
    main()
