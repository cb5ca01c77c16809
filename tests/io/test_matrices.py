"""Matrices of any shape, segments, Visum's matrices, and the matrices that we write."""

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from texts import write

import routechoice as rc


def trips_of(source, **options):
    return sorted(rc.read_demand(source, **options).to_frame().itertuples(index=False, name=None))


def omx(path, lookups, **matrices):
    with h5py.File(path, "w") as store:
        for name, cells in matrices.items():
            store[f"data/{name}"] = cells
        for name, ids in lookups.items():
            store[f"lookup/{name}"] = ids
    return path


@pytest.mark.parametrize(
    ("text", "trips"),
    [
        ("origin,2,3\n1,5,6\n2,0,7\n", [(1, 2, 5), (1, 3, 6), (2, 3, 7)]),
        ("Zone,8,9,Total\n1,5,6,11\n", [(1, 8, 5), (1, 9, 6)]),
        (",Port,Mill\nHome,5,\nFarm,,2\n", [("Farm", "Mill", 2), ("Home", "Port", 5)]),
    ],
)
def test_a_matrix_whose_origins_and_destinations_differ(tmp_path, text, trips):
    assert trips_of(write(tmp_path, {"a.csv": text}) / "a.csv") == trips
    listed = pd.DataFrame(trips, columns=["origin", "destination", "trips"])
    assert trips_of(listed.pivot_table("trips", "origin", "destination")) == trips


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",from,to,flow\n0,1,2,3\n", "no column 'origin'"),
        ("origin,dest,cars\n1,2,3\n", "no column 'destination'"),
        (",1,2,productions\n1,0,1,1\n2,1,0,1\n", "labels differ in 'productions'"),
    ],
)
def test_other_tables_do_not_pass_for_rectangular_matrices(tmp_path, text, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_demand(write(tmp_path, {"a.csv": text}) / "a.csv")


@pytest.mark.parametrize(
    ("kind", "value", "stored"),
    [("f8", -1, [-1.0]), ("f4", 1e20, 1e20), ("i4", 9999, [9999.0]), ("f8", -1, b"-1")],
)
def test_omx_missing_values(tmp_path, kind, value, stored):
    path = omx(tmp_path / "a.h5", {"taz": [1, 2]}, car=np.array([[0, value], [2, 0]], kind))
    with h5py.File(path, "a") as store:
        store["data/car"].attrs["NA"] = stored
    assert trips_of(path) == [(2, 1, 2)]


def test_a_rectangular_omx_matrix(tmp_path):
    path = omx(tmp_path / "a.omx", {"homes": [7], "shops": [3, 4]}, car=[[1, 2]])
    assert trips_of(path) == [(7, 3, 1), (7, 4, 2)]


def test_segments_from_matrices_sheets_columns_or_rows(tmp_path):
    expected = [(1, 2, 1, "car"), (1, 2, 4, "lorry"), (2, 1, 2, "car")]
    cells = {"car": [[0, 1], [2, 0]], "lorry": [[0, 4], [0, 0]]}
    path = omx(tmp_path / "a.omx", {"taz": [1, 2]}, **cells)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, square in cells.items():
            pd.DataFrame(square, [1, 2], [1, 2]).to_excel(book, sheet_name=name)
    wide = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "car": [1, 2], "lorry": [4, 0]})
    for source in (path, tmp_path / "a.xlsx", wide):
        assert trips_of(source, segments=True) == expected
        assert trips_of(source, segments={"hgv": "lorry"}) == [(1, 2, 4, "hgv")]
        with pytest.raises(rc.InputError, match="'bus'"):
            rc.read_demand(source, segments=["car", "bus"])
    long = pd.DataFrame(expected, columns=["origin", "destination", "trips", "class"])
    assert trips_of(long, columns={"segment": "class"}) == expected
    with pytest.raises(rc.InputError, match="or set segments"):
        rc.read_demand(path)


def test_three_classes_as_aequilibrae_stores_them(data):
    demand = rc.read_demand(data / "omx/demand_mc.omx", segments=True).to_frame()
    with h5py.File(data / "omx/demand_mc.omx") as store:
        totals = {name: np.nansum(cells) for name, cells in store["data"].items()}
    assert demand.groupby("segment").trips.sum().to_dict() == pytest.approx(totals)


VISUM_MATRICES = [
    '$O;D2\n* Time\n0.00 24.00\n* Factor\n0.50\n* Müller\n 10 20 3.00\n20 10 4\n$NAMES\n10 "A"',
    "$ORM\n* Mode\n4\n7.00 8.00\n1.00\n10 20 1,5\n20 10 2\n",
    "$VMR\n4\n7.00 8.00\n1.00\n* Zones\n2\n20\n10\n* Obj 20\n0 2\n* Obj 10\n1.5\n0\n",
    "$VN;Y5\n2\n10 20\n0 1.500 2.000 0\n",
]


@pytest.mark.parametrize("text", VISUM_MATRICES)
@pytest.mark.parametrize("encoding", ["cp1250", "utf-16"])
def test_visum_matrices(tmp_path, text, encoding):
    (tmp_path / "cars.txt").write_text(text, encoding, newline="\r\n")
    assert trips_of(tmp_path / "cars.txt") == [(10, 20, 1.5), (20, 10, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VISUM_MATRICES[2][:-2], "5 numbers after its count of 2 zones"),
        ("$O\n10 20 3\n20 10 4\n30 10 4\n", "row 2: .* should be 2"),
        ("\x03\x00$BI\x00", "binary Visum matrix.*format V or O"),
        ("t matrices\na matrix=mf1\n1 2: 5\n", "Emme.*OMX"),
    ],
)
def test_matrices_that_are_not_read(tmp_path, text, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_demand(write(tmp_path, {"a.mtx": text}) / "a.mtx")


@pytest.mark.parametrize("layout", ["o", "or", "v"])
def test_the_visum_samples_have_the_totals_of_a_plain_reading(data, layout):
    path = data / f"formats/matrix_{layout}_format.mtx"
    rows = [line.split() for line in path.read_text("latin-1").splitlines() if line[:2] == "  "]
    total = np.array(rows[1:], float).sum() if layout == "v" else np.array(rows, float)[:, 2].sum()
    demand = rc.read_demand(path).to_frame()
    assert (len(demand), demand.trips.sum()) == (12, pytest.approx(total))


PAIRS = pd.DataFrame({"origin": [1, 2, 2], "destination": [2, 1, 3], "trips": [1.5, 2, 4]})


@pytest.mark.parametrize("name", ["a.omx", "a.csv", "a.xlsx"])
@pytest.mark.parametrize("zones", [(30, 10, 20), ("Côte", "007", "Port, old")])
def test_written_matrices_read_back_under_the_zones_ids(tmp_path, name, zones):
    named = PAIRS.assign(
        origin_zone=[zones[at - 1] for at in PAIRS.origin],
        destination_zone=[zones[at - 1] for at in PAIRS.destination],
    )
    rc.write_matrix(named, tmp_path / name)
    expected = sorted(zip(named.origin_zone, named.destination_zone, named.trips, strict=True))
    assert trips_of(tmp_path / name) == expected


@pytest.mark.parametrize("name", ["a.omx", "a.csv", "a.xlsx"])
def test_a_demand_keeps_its_segments(tmp_path, name):
    demand = rc.read_demand(pd.concat([PAIRS, PAIRS]).assign(segment=["car"] * 4 + ["hgv"] * 2))
    rc.write_matrix(demand, tmp_path / name)
    read = trips_of(tmp_path / name, segments=name == "a.xlsx")
    assert read == [
        *[(1, 2, 3, "car"), (2, 1, 2, "car"), (2, 1, 2, "hgv")],
        *[(2, 3, 4, "car"), (2, 3, 4, "hgv")],
    ]


def test_openmatrix_opens_what_we_write(tmp_path):
    openmatrix = pytest.importorskip("openmatrix")
    skim = PAIRS.assign(origin=[30, 10, 10], destination=[10, 30, 20], time=[7.0, 8, 9])
    rc.write_matrix(skim, tmp_path / "a.omx")
    with openmatrix.open_file(tmp_path / "a.omx") as store:
        place = store.mapping("zone")
        assert (store.list_matrices(), store.shape()) == (["time", "trips"], (3, 3))
        assert store["time"][place[30], place[10]] == 7
        assert store["trips"][place[10], place[20]] == 4
        assert np.isnan(store["time"][place[20], place[10]])
        assert store["trips"][place[20], place[10]] == 0


def test_what_cannot_be_written_as_it_is(tmp_path):
    formula = PAIRS.assign(origin=["=1+1", "{=2}", "{=2}"])
    rc.write_matrix(formula, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["trips"]
    assert {cell.data_type for cell in sheet[1]} == {"s"}
    for frame, name, message in [
        (formula, "a.csv", "as a formula"),
        (PAIRS, "a.txt", "one of '.omx'"),
        (PAIRS.assign(origin=1, destination=2, time=1), "a.omx", "row 1: its pair is listed twice"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.write_matrix(frame, tmp_path / name)
