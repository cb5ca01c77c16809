"""k shortest and replacement paths on Florida (real topology, synthetic times), against SciPy.

SciPy would take hours, so only a sample of its work is timed. All ratios are of CPU seconds.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

import routechoice as rc

from .measure import data_folder, measure, show, show_ratio

PAIRS, K, EPSILON, SAMPLED_LINKS = 3, 20, 0.1, 4
TARGET = "at least 20"


def as_matrix(links: pd.DataFrame) -> csr_array:
    """Return two-way links by node id. Of parallel links, a matrix can hold only the quickest."""
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    arcs = pd.concat([links, back]).sort_values("time").drop_duplicates(["from_node", "to_node"])
    return csr_array((arcs["time"], tuple(arcs[["from_node", "to_node"]].to_numpy(np.int32).T)))


def time_yen_per_link(network: rc.Network, origin: int, destination: int) -> float:
    """Time Yen's second path, which takes one search for each link of the first."""
    ours = rc.k_shortest_paths(network, origin, destination, 2)
    peer = measure(partial(yen, as_matrix(network.links), origin, destination, 2))
    show("SciPy yen, k = 2 only", peer)
    np.testing.assert_allclose(peer.result[0], ours["cost"][0])
    return peer.cpu / len(ours["links"][0])


def compare_k_shortest(network: rc.Network, pair: list[int], yen_per_link: float) -> None:
    search = partial(rc.k_shortest_paths, network, *pair, K)
    exact = show(f"k = {K}, exact", measure(search))
    rough = show(f"k = {K}, epsilon = {EPSILON}", measure(partial(search, epsilon=EPSILON)))
    print(f"  greatest excess: {(rough.result['cost'] / exact.result['cost']).max() - 1:.4%}")
    second_path = yen_per_link * len(exact.result["links"][0])
    show_ratio(f"yen for 2 paths, scaled by links, over our {K}", second_path / exact.cpu, TARGET)


def compare_replacements(network: rc.Network, pair: list[int], *, approximate: bool) -> None:
    search = partial(rc.replacement_paths, network, *pair)
    exact, links, seconds = show("replacement paths, exact", measure(search)), network.links, []
    for row in exact.result.sample(SAMPLED_LINKS, random_state=0).itertuples():
        left = as_matrix(links[links["link_id"] != row.avoided])
        peer = measure(partial(dijkstra, left, indices=pair[0]))
        np.testing.assert_allclose(peer.result[pair[1]], row.cost)
        seconds.append(peer.cpu)
    ratio = float(np.mean(seconds)) * len(exact.result) / exact.cpu
    show_ratio(f"a SciPy search per link ({SAMPLED_LINKS} timed) over ours", ratio, TARGET)
    if approximate:
        rough = measure(partial(search, epsilon=EPSILON))
        show(f"replacement paths, epsilon = {EPSILON}", rough)
        print(f"  greatest excess: {(rough.result['cost'] / exact.result['cost']).max() - 1:.4%}")


def main() -> None:
    folder = data_folder() / "florida"
    network = rc.read_network(folder / "links.parquet", cost="time", two_way=True)
    pairs = pd.read_csv(folder / "ends.csv").head(PAIRS).to_numpy().tolist()
    for epsilon in (0, EPSILON):  # compile
        rc.k_shortest_paths(network, *pairs[0], 3, epsilon=epsilon)
    rc.replacement_paths(network, *pairs[0])
    print("Florida: real topology, synthetic times")
    yen_per_link = time_yen_per_link(network, *pairs[0])
    for pair in pairs:
        print(f"From {pair[0]} to {pair[1]}")
        compare_k_shortest(network, pair, yen_per_link)
        compare_replacements(network, pair, approximate=pair is pairs[0])


if __name__ == "__main__":
    main()
