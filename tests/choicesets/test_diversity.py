from itertools import combinations

import numpy as np
import pytest
from path_oracles import every_kind, random_case
from samples import all_pairs, diamond, links_of

import routechoice as rc
from routechoice.choicesets import diversity
from routechoice.choicesets.diversity import plateaus


def via_paths(kind, **settings):
    network = random_case(kind, 3, 11).network
    return rc.generate(all_pairs(network), rc.CVP(**{"k": None, "beta": 3} | settings))


@every_kind
@pytest.mark.parametrize("by", ["links", "nodes"])
def test_diversity_is_the_mean_jaccard_distance_and_keeps_its_bound(kind, by, monkeypatch):
    monkeypatch.setattr(diversity, "_LINKS_AT_ONCE", 500)
    routes = via_paths(kind, loops=True, k=8)
    frame, expected = routes.to_frame(nodes=True), []
    frame["links"] = [zip(row.links, row.nodes, strict=False) for row in frame.itertuples()]
    for _, members in frame.groupby(["origin", "destination"])[by]:
        distances = [1 - len(p & q) / len(p | q) for p, q in combinations(map(set, members), 2)]
        expected.append(np.mean(distances) if distances else np.nan)
    found = rc.diversity(routes, by=by)
    np.testing.assert_allclose(found.diversity, expected)
    if by == "nodes" and "turns" in kind:
        assert "lower_bound" not in found
    else:
        several = found[found.routes > 1]
        assert len(several) > 20
        assert several.lower_bound.between(0.01, several.diversity + 1e-12).all()


def test_the_bound_of_three_routes():
    """The shares are 1, 2/4 and 1/3, so the bound is (2/4 + 2 × 1/3) / 3."""
    links = links_of(*diamond().to_numpy(), (5, 1, 5, 2), (6, 5, 6, 2), (7, 6, 4, 2))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), pairs=[(1, 4)])
    found = rc.diversity(rc.generate(scenario, rc.CVP()), by="nodes").iloc[0]
    assert found.lower_bound == pytest.approx(7 / 18)
    assert found.diversity == pytest.approx((2 / 4 + 3 / 5 + 3 / 5) / 3)
    others = rc.generate(scenario, rc.KShortest(3))
    assert rc.diversity(others).iloc[0].tolist() == [1, 4, 3, 1]
    assert rc.diversity(others.take(np.arange(0))).empty
    with pytest.raises(rc.InputError, match="CVP or REVC"):
        rc.most_diverse(others, 2, among=3)
    with pytest.raises(rc.InputError, match="among is 1"):
        rc.most_diverse(others, 2, among=1)
    with pytest.raises(rc.InputError, match="by is 'edges'"):
        rc.diversity(others, by="edges")


@pytest.mark.parametrize("kind", ["plain", "turns tied zones"])
def test_most_diverse_keeps_the_cheapest_of_the_most_locally_optimal(kind):
    case, pair = random_case(kind, 0, 60), ["origin", "destination"]
    routes = rc.generate(rc.Scenario(case.network, pairs=case.pairs(40)), rc.CVP(k=None, beta=3))
    ranked = routes.to_frame().sort_values("via_node_share", ascending=False, kind="stable")
    expected = ranked.groupby(pair).head(3).sort_index().groupby(pair).head(2)
    found = rc.most_diverse(routes, 2, among=3).to_frame()
    assert found.links.tolist() == expected.links.tolist()
    assert found.links.tolist() != routes.filter(k=2).to_frame().links.tolist()


@every_kind
def test_a_plateau_is_the_part_that_no_cheaper_via_path_touches(kind):
    routes = via_paths(kind, loops=True)
    frame = routes.to_frame(nodes=True).assign(plateau=plateaus(routes))
    for row in frame.itertuples():
        vias = len(row.links) if "turns" in kind else len(row.nodes)
        assert len(row.plateau) + ("turns" not in kind) == round(row.via_node_share * vias)
    if "tied" in kind:
        return
    for _, rows in frame.groupby(["origin", "destination"]):
        seen = set()
        for row in rows.itertuples():
            ways = list(zip(row.links, row.nodes, row.nodes[1:], strict=False))
            touched = [{way} if "turns" in kind else set(way[1:]) for way in ways]
            own = [way[0] for way, vias in zip(ways, touched, strict=True) if not vias & seen]
            assert row.plateau == own
            seen = seen.union(*touched)


def test_a_route_that_is_no_via_path_has_no_plateau():
    links = links_of((1, 1, 2, 1), (2, 1, 2, 2), (3, 2, 3, 1))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), pairs=[(1, 3)])
    assert plateaus(rc.generate(scenario, rc.KShortest(2))).tolist() == [[1, 3], []]
