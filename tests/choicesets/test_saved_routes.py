"""Routes saved to one file, and the stored samples of both formats."""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from region_samples import GENERATORS, REVC, assert_same, town
from samples import diamond, links_of

import routechoice as rc
from routechoice.choicesets import parquet, route_files

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("kind", [{}, {"text": True}, {"turns": True}], ids=str)
def test_saved_routes_come_back_the_same(name, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_LINKS_PER_ROW_GROUP", 300)
    scenario, path = town(**kind), tmp_path / "routes.parquet"
    routes = rc.generate(scenario, GENERATORS[name])
    routes.save(path)
    assert pq.read_metadata(path).num_row_groups > 1
    assert_same(rc.load_routes(path), routes)
    assert_same(rc.load_routes(path, scenario.network).filter(beta=1.2), routes.filter(beta=1.2))
    assert list(map(list, pd.read_parquet(path).links)) == routes.to_frame().links.tolist()


def test_huge_and_negative_ids_survive(tmp_path):
    links = links_of((2**31, -5, 10**17, 1.0), (-(2**40), 10**17, 7, 1.0))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), pairs=[(-5, 7), (7, 10**17)])
    routes = rc.generate(scenario, REVC)
    routes.save(tmp_path / "routes.parquet")
    assert routes.to_frame().links.tolist() == [[2**31, -(2**40)]]
    assert_same(rc.load_routes(tmp_path / "routes.parquet"), routes)
    assert_same(rc.generate(scenario, REVC, out=tmp_path / "folder"), routes)


@pytest.mark.parametrize("name", ["routes-1.parquet", "routes-1"])
def test_the_stored_samples_still_load(name):
    routes = rc.load_routes(STORED / name, rc.read_network(diamond(), cost="time"))
    columns = ["origin", "destination", "cost", "stretch", "links", "nodes"]
    assert routes.to_frame(nodes=True)[columns].to_numpy().tolist() == [
        [1, 4, 4.0, 1.0, [1, 2], [1, 2, 4]],
        [1, 4, 5.0, 1.25, [3, 4], [1, 3, 4]],
        [3, 4, 3.0, 1.0, [4], [3, 4]],
    ]
    assert routes.unrouted.to_numpy().tolist() == [[4, 1, "unreachable"]]
    assert routes.generators[0]["name"] == "CVP"


def test_a_damaged_file_is_refused_or_else_read_right(tmp_path):
    path, routes = tmp_path / "routes.parquet", rc.generate(town(), rc.REVC(0.3, 1.2))
    routes.save(path)
    sound, expected, refusals = path.read_bytes(), routes.to_frame(True), []
    spoiled = [b"", sound[:-1], sound[: len(sound) // 2]] + [
        sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :] for at in range(0, len(sound), 97)
    ]
    for content in spoiled:
        path.write_bytes(content)
        try:
            pd.testing.assert_frame_equal(rc.load_routes(path).to_frame(True), expected)
        except rc.InputError as error:
            refusals.append(str(error))
    assert len(refusals) > len(spoiled) / 2
    assert all(str(path) in refusal for refusal in refusals)


def test_other_files_and_later_formats_are_refused(tmp_path):
    path = tmp_path / "routes.parquet"
    with pytest.raises(rc.InputError, match="no such file"):
        rc.load_routes(path)
    diamond().to_parquet(path)
    with pytest.raises(rc.InputError, match="does not hold saved routes"):
        rc.load_routes(path)
    with pytest.raises(rc.InputError, match="not a folder of routes"):
        rc.load_routes(tmp_path)
    later = {"routechoice.routes": json.dumps({"format": 2})}
    pq.write_table(pq.read_table(path).replace_schema_metadata(later), path)
    with pytest.raises(rc.InputError, match=r"format 2.*Upgrade"):
        rc.load_routes(path)


def test_a_file_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(route_files, "free_memory", lambda: 100)
    with pytest.raises(rc.RouteChoiceError, match="out="):
        rc.load_routes(STORED / "routes-1.parquet")
