"""Past a limit, the refusal names the setting to change."""

import bz2
import gzip
import lzma
import zipfile

import h5py
import pandas as pd
import pytest
from samples import diamond, grid
from texts import DIMACS, TNTP_NET, write

import routechoice as rc

ROWS = pd.DataFrame({"origin": [1] * 300, "destination": 2, "trips": 1})


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", ROWS.to_csv())


def omx(path):
    with h5py.File(path, "w") as store:
        store["data/car"], store["lookup/taz"] = [[1] * 20] * 20, range(20)


def packed_by(module):
    return lambda path: path.write_bytes(module.compress(ROWS.to_csv().encode()))


WRITERS = {
    "a.csv.gz": packed_by(gzip),
    "a.csv.bz2": packed_by(bz2),
    "a.csv.xz": packed_by(lzma),
    "a.zip": zipped,
    "a.xlsx": ROWS.to_excel,
    "a.parquet": ROWS.to_parquet,
    "a.omx": omx,
}


@pytest.mark.parametrize("name", WRITERS)
def test_unpacked_size(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert rc.read_demand(tmp_path / name, max_unpacked_mb=1).to_frame().trips.sum() >= 300
    with pytest.raises(rc.InputError, match=rf"{name} unpacks .* raise max_unpacked_mb"):
        rc.read_demand(tmp_path / name, max_unpacked_mb=0.001)


def test_a_matrix_that_only_claims_to_be_huge(tmp_path):
    with h5py.File(tmp_path / "a.omx", "w") as store:
        store.create_dataset("data/car", (10**6, 10**6), float, chunks=(10, 10))
    with pytest.raises(rc.InputError, match="max_unpacked_mb = 2,000"):
        rc.read_demand(tmp_path / "a.omx")


def test_nodes(tmp_path):
    with pytest.raises(rc.InputError, match="4 nodes, more than max_nodes = 3"):
        rc.read_network(diamond(), cost="time", max_nodes=3)
    claims = {
        "a.gr": DIMACS.replace("sp 5", "sp 5000000000"),
        "a.tntp": TNTP_NET.replace("ZONES> 3", "ZONES> 5000000000"),
    }
    for path in write(tmp_path, claims).iterdir():
        with pytest.raises(rc.InputError, match="more than max_nodes = 30,000,000"):
            rc.read_network(path, cost="time")


def test_pairs():
    network = rc.read_network(grid(100), cost="time")
    with pytest.raises(rc.InputError, match="100,000,000 pairs, more than max_pairs = 50,000,000"):
        rc.Scenario(network, origins=network.nodes, destinations=network.nodes)
    with pytest.raises(rc.InputError, match="raise max_pairs"):
        rc.Scenario(network, pairs=[(1, 2), (2, 3)], max_pairs=1)


@pytest.mark.parametrize("limit", ["max_routes_per_pair", "max_routes"])
def test_routes_on_a_grid_full_of_ties(limit):
    scenario = rc.Scenario(rc.read_network(grid(20), cost="time", two_way=True), pairs=[(0, 399)])
    with pytest.raises(rc.InputError, match=f"more than {limit} = 5"):
        rc.generate(scenario, rc.REVC(1e-6, 3), **{limit: 5})
