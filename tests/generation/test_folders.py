"""Routes streamed to a folder: the same as in memory, whatever befalls the run."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from region_samples import GENERATORS, REVC, assert_same, city, tables, town, town_links, wait_until
from samples import all_pairs, random_turns

import routechoice as rc
from routechoice.choicesets import blocks, stored_routes
from routechoice.choicesets.folder import Folder
from routechoice.generation import sizing
from routechoice.generation.sizing import tiles
from routechoice.network.directed_links import DirectedLinks

# It hangs on the point of renaming its fourth table into place, until it is killed.
HANGING_RUN = """
import pathlib, sys, time
import routechoice as rc
from region_samples import REVC, town

def replace(draft, path, rename=pathlib.Path.replace):
    if path.name == "routes-00003.parquet":
        pathlib.Path(sys.argv[2]).touch()
        time.sleep(600)
    return rename(draft, path)

pathlib.Path.replace = replace
rc.generate(town(), REVC, out=sys.argv[1], block_pairs=30)
"""


def stamps(folder):
    return {file.name: (file.stat().st_ino, file.stat().st_mtime_ns) for file in tables(folder)}


THOUSAND_NODES = DirectedLinks(pd.Index([]), pd.RangeIndex(1000), *np.empty((3, 0), np.int32))


@pytest.fixture
def folder(tmp_path):
    rc.generate(town(), REVC, out=tmp_path / "routes", block_pairs=70)
    return tmp_path / "routes"


@pytest.fixture(scope="module")
def expected():
    return rc.generate(town(), REVC)


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("kind", [{}, {"text": True, "turns": True}], ids=str)
def test_streamed_routes_equal_those_in_memory(name, kind, tmp_path):
    scenario = town(**kind)
    expected = rc.generate(scenario, GENERATORS[name])
    streamed = rc.generate(scenario, GENERATORS[name], out=tmp_path, block_pairs=70)
    assert isinstance(streamed, rc.ChoiceSet)
    assert len(tables(tmp_path)) > 3
    assert_same(streamed, expected)
    assert_same(rc.load_routes(tmp_path), expected)
    table = pd.read_parquet(tmp_path).sort_values(["origin", "destination", "route_id"])
    table = table.assign(links=table.links.map(list)).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected.to_frame())


@pytest.mark.parametrize("at_once", [1, 7])
def test_a_block_that_is_encoded_in_parts_is_the_same(at_once, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_ROUTES_AT_ONCE", at_once)
    assert_same(rc.generate(town(), REVC, out=tmp_path, block_pairs=70), expected)
    table = pd.read_parquet(tmp_path).sort_values(["origin", "destination", "route_id"])
    table = table.assign(links=table.links.map(list)).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected.to_frame())


def test_blocks_without_routes_leave_the_folder_readable(tmp_path):
    scenario = rc.Scenario(town(text=True).network, origins=["00", "0101"], destinations=["01"])
    routes = rc.generate(scenario, GENERATORS["pooled"], out=tmp_path, block_pairs=1)
    assert [len(block) > 0 for block in routes.blocks()] == [True, False]
    assert_same(routes, rc.generate(scenario, GENERATORS["pooled"]))
    assert len(pd.read_parquet(tmp_path)) == len(routes)


def test_a_folder_is_filtered_saved_and_picked_from_block_by_block(folder, expected, monkeypatch):
    monkeypatch.setattr(stored_routes, "free_memory", lambda: 0)
    routes, keys = rc.load_routes(folder), town().od_keys[::7]
    with pytest.raises(rc.RouteChoiceError, match=r"routes\.blocks\(\)"):
        routes.to_frame()
    assert sum(map(len, routes.blocks())) == len(routes) == len(expected)
    assert_same(routes.of_pairs(keys), expected.of_pairs(keys))
    lazy, eager = (each.filter(alpha=0.2).filter(beta=1.3, k=2) for each in (routes, expected))
    assert lazy.generators == eager.generators
    pd.testing.assert_frame_equal(lazy.pairs, eager.pairs)
    lazy.save(folder.parent / "one.parquet")
    assert_same(rc.load_routes(folder.parent / "one.parquet"), eager)


def test_roc_fit_and_assign_work_over_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_routes, "free_memory", lambda: 0)
    plain, random = city(), np.random.default_rng(0)
    expected = rc.generate(plain, REVC)
    driven = expected.to_frame().sample(3000, random_state=0).explode("links")
    stations = pd.DataFrame({"station_id": range(0, 112, 5), "link_id": range(0, 112, 5)})
    seen = driven.rename(columns={"links": "station_id"}).query("station_id in @stations.link_id")
    survey = rc.read_survey(seen[["origin", "destination", "station_id"]], stations=stations)
    pairs = expected.pairs.assign(trips=random.random(len(expected.pairs)))
    scenario = rc.Scenario(plain.network, survey=survey, demand=rc.read_demand(pairs))
    rc.generate(plain, REVC, out=tmp_path)
    routes, model = rc.load_routes(tmp_path), rc.Logit(["time"], fixed={"time": -1})
    assert rc.roc(scenario, routes, beta=1.4).auc == rc.roc(scenario, expected, beta=1.4).auc
    flows = [rc.assign(scenario, each, model).links for each in (routes, expected)]
    pd.testing.assert_frame_equal(*flows)
    surveyed = rc.Scenario(plain.network, survey=survey)
    model = rc.Logit(["time"], fixed={"stray": 0})
    params = [rc.fit(surveyed, each, model).params for each in (routes, expected)]
    pd.testing.assert_series_equal(*params)


def test_a_killed_run_keeps_others_out_and_then_resumes(tmp_path, expected):
    folder, hanging = tmp_path / "routes", tmp_path / "hanging"
    command = [sys.executable, "-c", HANGING_RUN, folder, hanging]
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    ) as run:
        try:
            wait_until(lambda: hanging.exists() or run.poll() is not None)
            with pytest.raises(rc.InputError, match="Another run is still writing"):
                rc.generate(town(), REVC, out=folder)
        finally:
            run.kill()
    before = stamps(folder)
    assert len(before) == 3
    assert list(folder.glob(".draft*"))
    assert len(pd.read_parquet(folder)) > 0
    with pytest.raises(rc.InputError, match=r"unfinished.*same generate again"):
        rc.load_routes(folder)
    assert_same(rc.generate(town(), REVC, out=folder, threads=1), expected)
    assert before.items() < stamps(folder).items()
    assert not list(folder.glob(".draft*"))


@pytest.mark.parametrize("damage", ["flip", "cut", "swap"])
@pytest.mark.parametrize("name", ["routes-0000{}.parquet", "_index/forest-0000{}.parquet"])
def test_a_damaged_block_is_found_and_made_again(folder, expected, name, damage):
    file, before = folder / name.format(1), stamps(folder)
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    other = (folder / name.format(2)).read_bytes()
    file.write_bytes({"flip": content, "cut": b"", "swap": other}[damage])
    with pytest.raises(rc.InputError, match=r"00001\.parquet is damaged"):
        rc.load_routes(folder).to_frame()
    with pytest.warns(rc.RouteChoiceWarning, match=r"routes-00001\.parquet is damaged"):
        assert_same(rc.generate(town(), REVC, out=folder), expected)
    assert dict(stamps(folder).items() - before.items()).keys() == {"routes-00001.parquet"}


def test_lost_files_are_made_again_and_a_copy_of_the_folder_loads(folder, expected):
    (folder / "routes-00000.parquet").unlink()
    (folder / "_index/directions.parquet").write_bytes(b"")
    rc.generate(town(), REVC, out=folder)
    assert_same(rc.load_routes(shutil.move(folder, folder.parent / "a #copy [1]")), expected)


def test_a_changed_or_later_manifest_is_refused(folder):
    file = folder / "_index/run.json"
    text = file.read_text()
    for changed, message in [
        (text.replace("1.6", "1.7"), "damaged"),
        (text[:50], "damaged"),
        ("[]", "damaged"),
        (text.replace('"format": 1', '"format": 2'), "Upgrade"),
    ]:
        file.write_text(changed)
        with pytest.raises(rc.InputError, match=message):
            rc.load_routes(folder)


def test_a_folder_from_other_inputs_or_settings_is_refused(folder, expected):
    links, before = town_links(), stamps(folder)

    def changed(links=links, **options):
        return all_pairs(rc.read_network(links, cost="time", **options))

    for scenario, generator, message in [
        (town(), rc.REVC(0.2, 1.6), r"alpha=0\.1.*not REVC\(alpha=0\.2"),
        (town(), [REVC], r"not \[REVC"),
        (rc.Scenario(town().network, pairs=town().pairs[1:]), REVC, "other pairs"),
        (changed(links[1:]), REVC, "other links"),
        (changed(links.assign(time=links.time + 1e-6)), REVC, "other costs"),
        (changed(zones=[3]), REVC, "zones"),
        (changed(turns=random_turns(1, links)), REVC, "turns"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.generate(scenario, generator, out=folder)
    assert_same(rc.generate(changed(links.assign(lanes=1)), REVC, out=folder), expected)
    assert stamps(folder) == before


def test_a_folder_depends_on_the_columns_that_its_generator_names(tmp_path):
    rc.generate(town(), GENERATORS["Parametric"], out=tmp_path)
    other = all_pairs(rc.read_network(town_links().assign(length=1.0), cost="time"))
    with pytest.raises(rc.InputError, match="other costs"):
        rc.generate(other, GENERATORS["Parametric"], out=tmp_path)


def test_routes_notice_that_their_folder_was_made_anew(folder):
    routes = rc.load_routes(folder)
    shutil.rmtree(folder)
    rc.generate(town(), rc.REVC(0.3, 1.2), out=folder, block_pairs=70)
    with pytest.raises(rc.InputError, match="another run"):
        routes.to_frame()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(rc.InputError, match=r"holds notes\.txt"):
        rc.generate(town(), REVC, out=tmp_path)
    with pytest.raises(rc.InputError, match="is a file"):
        rc.generate(town(), REVC, out=tmp_path / "notes.txt")
    with pytest.raises(rc.RouteChoiceError, match="cannot be written"):
        rc.generate(town(), REVC, out=tmp_path / "notes.txt" / "routes")
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_a_run_that_made_no_block_does_not_bind_its_folder(tmp_path, expected):
    with pytest.raises(rc.InputError, match="max_routes_per_pair"):
        rc.generate(town(), rc.REVC(0.01, 3), out=tmp_path, max_routes_per_pair=1)
    assert_same(rc.generate(town(), REVC, out=tmp_path), expected)


def test_a_full_disk_loses_no_finished_block(tmp_path, expected, monkeypatch):
    def write_bytes(path, content, write=Path.write_bytes):
        if path.name != "routes-00002.parquet":
            return write(path, content)
        write(path, content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_bytes)
        with pytest.raises(rc.RouteChoiceError, match=r"No space left.*blocks are kept"):
            rc.generate(town(), REVC, out=tmp_path, block_pairs=70)
    before = stamps(tmp_path)
    assert len(before) == 2
    assert_same(rc.generate(town(), REVC, out=tmp_path), expected)
    assert before.items() < stamps(tmp_path).items()


@pytest.mark.parametrize("share", [1, 0.3, 0.002])
@pytest.mark.parametrize("shape", [(1, 900), (900, 1), (90, 70)])
def test_tiles_hold_each_pair_once(shape, share):
    keys = np.add.outer(np.arange(shape[0]) * 1000, np.arange(shape[1])).ravel()
    keys = np.sort(np.random.default_rng(0).permutation(keys)[: int(share * len(keys))])
    for most in 1, 37, 10_000:
        blocks = tiles(keys, THOUSAND_NODES, most)
        assert all(0 < len(block) <= most and (np.diff(block) > 0).all() for block in blocks)
        assert np.array_equal(np.sort(np.concatenate(blocks)), keys)


def test_tiles_of_a_full_table_are_square():
    blocks = tiles(np.arange(1000 * 1000), THOUSAND_NODES, 250**2)
    assert {(len(set(each // 1000)), len(set(each % 1000))) for each in blocks} == {(250, 250)}


def test_blocks_shrink_where_pairs_have_many_routes(tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "_SMALL_BLOCK", 100)
    monkeypatch.setattr(sizing, "_BLOCK_BYTES", 3000 * sizing.BYTES_PER_ROUTE)
    routes = rc.generate(city(), rc.REVC(0.02, 2), out=tmp_path)
    assert Folder.open(tmp_path).manifest["block_pairs"] < 1024
    assert max(map(len, routes.blocks())) < 2 * 3000
