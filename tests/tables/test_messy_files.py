"""Tables as people save them give the clean file's result, or a message that names the cause."""

import codecs
import zipfile

import openpyxl
import pandas as pd
import pytest
from samples import diamond, pairs_of
from texts import directions_of

import routechoice as rc

CLEAN = "link_id,from_node,to_node,time\n007,0,12000000000,1.5\n7,12000000000,Côte 3,1234.25\n"
EXPECTED = [("007", "0", "12000000000", 1.5), ("7", "12000000000", "Côte 3", 1234.25)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16, big end first": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "decomposed accents": CLEAN.replace("ô", "o\u0302").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": SEMICOLONS.encode(),
    "thousands with points": SEMICOLONS.replace("1234", "1.234").encode(),
    "thousands with commas": CLEAN.replace("1234.25", '"1,234.25"').encode(),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("1234.25", '"1234,25"').encode(),
    "a declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "headers in any case": CLEAN.replace("from_node", " From Node ")
    .replace("time", "TIME")
    .encode(),
    "spaces round cells": CLEAN.replace(",", " , ").encode(),
    "title rows": f"Roads, 2024\nSource: the county; draft\n\n{CLEAN}".encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "blank columns": CLEAN.replace("\n", ",,\n,").encode().replace(b"link_id", b",link_id"),
    "a point and a zero": CLEAN.replace("000,", "000.0,").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(saved, form):
    assert directions_of(rc.read_network(saved(FORMS[form]), cost="time")) == EXPECTED


def test_a_windows_code_page_is_read_and_said(saved):
    with pytest.warns(rc.RouteChoiceWarning, match="Windows-1252. If 'Côte' looks wrong"):
        network = rc.read_network(saved(SEMICOLONS.encode("cp1252")), cost="time")
    assert directions_of(network) == EXPECTED


def test_a_workbook_with_notes_titles_and_formatted_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Roads 2024")
    for row in [
        ["Roads"],
        [],
        [None, "Link ID", "From_Node", "to_node ", "Time"],
        [None, 7, 0, 12_000_000_000, 1.5],
        [],
        [None, 7, 1.2e10, "Côte 3", "1234.25"],
    ]:
        sheet.append(row)
    sheet["XFD4"] = "a stray note"
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "roads.xlsx")
    assert directions_of(rc.read_network(tmp_path / "roads.xlsx", cost="time")) == EXPECTED
    sheet["E6"] = None
    book.save(tmp_path / "roads.xlsx")
    with pytest.raises(rc.InputError, match=r"xlsx#Roads 2024, row 6 \(link_id 7\): time is empty"):
        rc.read_network(tmp_path / "roads.xlsx", cost="time")


def test_a_table_in_a_zip_archive(tmp_path):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("in/links.csv", CLEAN)
        archive.writestr("__MACOSX/in/._links.csv", "")
    assert directions_of(rc.read_network(path, cost="time")) == EXPECTED
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("in/zones.csv", "zone\n0\n")
    with pytest.raises(rc.InputError, match=r"'links.csv', 'zones.csv'.*after a #"):
        rc.read_network(path, cost="time")
    network = rc.read_network(f"{path}#links.csv", cost="time", zones=f"{path}#zones.csv")
    assert network.zones.tolist() == ["0"]


@pytest.mark.parametrize(
    "text",
    [
        'origin,destination,trips\n1,2,"1,234"\n2,1,56\n',
        "origin;destination;trips\n1;2;1.234\n2;1;56\n",
    ],
)
def test_a_mark_that_could_part_thousands_is_refused(saved, text):
    with pytest.raises(rc.InputError, match=r"row 2: trips is '1.234', whose mark could part"):
        rc.read_demand(saved(text))


@pytest.mark.parametrize("node", [4, "Côte 3"])
@pytest.mark.parametrize("spelling", ["1.0", "1,0", "1.00", " 1 "])
def test_ids_that_a_spreadsheet_rewrote_in_one_file(saved, node, spelling):
    network = rc.read_network(diamond().replace({"to_node": {4: node}}), cost="time")
    stations = saved(f"station_id;link_id\n12;{spelling}\n", "stations.csv")
    counts = saved(f"origin;destination;station_id\n{spelling};{node};12.0\n")
    scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))
    assert pairs_of(scenario) == [(1 if node == 4 else "1", node)]
    assert scenario.survey_counts.station_links.toarray().ravel().tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("known", "given", "message"),
    [
        ("007", "7", "There is a '007'"),
        ("12000000000", "1.2E+10", "rounded it"),
        ("1", '"1,000"\n2', "thousands separator"),
        ("1", '"1,000"', "thousands separator"),
        ("A1", "a1", "There is a 'A1'"),
    ],
)
def test_ids_that_a_spreadsheet_spoilt_are_explained(saved, known, given, message):
    links = saved(f"from_node,to_node,time\n{known},2,1\n", "links.csv")
    with pytest.raises(rc.InputError, match=message):
        rc.read_network(links, cost="time", zones=saved(f"zone\n{given}\n"))


@pytest.mark.parametrize(
    ("node", "spelling"),
    [("10,000", '"10,000"'), ("10,000", "10000.0"), ("10.000", "10000"), ("10 000", "10000")],
)
def test_a_node_saved_with_a_thousands_separator_is_found_by_its_number(saved, node, spelling):
    links = saved(f'from_node,to_node,time\n10,"{node}",1\n"{node}",7,1\n', "links.csv")
    network = rc.read_network(links, cost="time", zones=saved(f"zone\n{spelling}\n"))
    assert network.zones.tolist() == [node]


def survey_of(counts="origin,destination,station_id\n1,4,A", stations="station_id,link_id\nA,1"):
    return counts, stations


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (survey_of("origin,station_id\n1,A"), "counts.csv: there is no column 'destination'"),
        (survey_of("origin,destination,station_id\n1,4,B"), "row 2: station_id B is not in"),
        (survey_of("origin,destination,station_id\n1,9,A"), "row 2: destination 9 is not a node"),
        (survey_of("origin,destination,station_id,count\n1,4,A,"), "count is empty"),
        (survey_of("origin,destination,station_id,count\n1,4,A,-2"), "negative"),
        (survey_of(stations="station_id\nA"), "no column 'link_id'"),
        (survey_of(stations="station_id,link_id\nA,9"), r"station_id A\): link_id 9 is not a link"),
        (survey_of(stations="station_id,link_id,from_node\nA,1,2"), "no traffic enters"),
        (survey_of(stations="station_id,link_id,shifts\nA,1,0"), "shifts must be above 0"),
        (survey_of(stations="station_id,link_id,shifts\nA,1,1\nA,2,2"), "other shifts"),
        (survey_of(stations="station_id,link_id,shifts\nA,1,1\nB,2,"), "shifts is empty"),
    ],
)
def test_bad_surveys_are_refused(saved, files, message):
    network = rc.read_network(diamond(), cost="time")
    with pytest.raises(rc.InputError, match=message):
        survey = rc.read_survey(saved(files[0], "counts.csv"), stations=saved(files[1]))
        rc.Scenario(network, survey=survey)


def test_stations_count_one_direction_or_both_and_interviews_add_up(saved):
    stations = saved("Station ID,Link,from_node\nA,1,\nB,1,2\nC,3,1\nC,4,3\n", "stations.csv")
    counts = saved("origin,destination,station_id\n1,4,A\n1,4,A\n4,1,B\n")
    survey = rc.read_survey(counts, stations=stations, station_columns={"link_id": "link"})
    laid = rc.Scenario(
        rc.read_network(diamond(), cost="time", two_way=True), survey=survey
    ).survey_counts
    assert [list(column.nonzero()[0]) for column in laid.station_links.toarray().T] == [
        [0, 4],
        [4],
        [2, 3],
    ]
    assert laid.seen.toarray().tolist() == [[2, 0, 0], [0, 1, 0]]


def test_a_count_under_another_name_is_not_passed_over_in_silence():
    counts = pd.DataFrame({"origin": [1], "destination": 4, "station_id": "A", "Vehicles": 9})
    stations = pd.DataFrame({"station_id": ["A"], "link_id": 1})
    with pytest.warns(rc.RouteChoiceWarning, match="one interview. If 'Vehicles'"):
        rc.read_survey(counts, stations=stations)
    survey = rc.read_survey(counts, stations=stations, columns={"count": "vehicles"})
    assert survey.counts["count"].tolist() == [9]


def test_another_code_page_can_be_named(saved):
    path = saved(CLEAN.replace("Côte", "Łódź").encode("cp1250"))
    assert "Łódź 3" in rc.read_network(path, cost="time", encoding="cp1250").nodes
    assert directions_of(rc.read_network(saved(CLEAN), cost="time", encoding="cp1250")) == EXPECTED
    with pytest.raises(rc.InputError, match="encoding is 'polish'"):
        rc.read_network(path, cost="time", encoding="polish")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode() + b"8,0,\xe9,1", "row 4: it holds a byte that is not UTF-8"),
        (CLEAN.encode() + b"8,0,\0,1", "row 4: it holds a NUL"),
        ("from_node,to_node,time\n1,2,1\n2,NA,1", "row 3.*to_node is empty"),
    ],
)
def test_flaws_are_refused_by_row(saved, content, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_network(saved(content), cost="time")


def test_numbers_among_text_in_a_workbooks_column():
    links = diamond().assign(time=[1.234, "2,5", 3, "1.000,5"])
    assert rc.read_network(links, cost="time").cost.tolist() == [1.234, 2.5, 3, 1000.5]
    with pytest.raises(rc.InputError, match="whose mark could part"):
        rc.read_network(links.assign(length=["1.250", 1, 2, 3]), cost="length")
