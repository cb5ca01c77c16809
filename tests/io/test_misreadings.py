"""Input that could be read in a way that was not meant gives the right result, or says so."""

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
from samples import diamond, links_of, pairs_of
from texts import GMNS, TNTP_NET, directions_of, write

import routechoice as rc
from routechoice.report.options import ReportOptions
from routechoice.report.writers.pdf import warn_of_missing_letters

STATIONS = pd.DataFrame({"station_id": ["A"], "link_id": [1]})
SURVEY = [["origin", "destination", "station_id", "count"], [1, 4, "A", 5]]


def warns(match):
    return pytest.warns(rc.RouteChoiceWarning, match=match)


def refused(match):
    return pytest.raises(rc.InputError, match=match)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def demand(origin, destination):
    return rc.read_demand(pd.DataFrame({"origin": origin, "destination": destination, "trips": 1}))


def on_map(crs):
    spots = {1: (15, 60), 2: (15.02, 60.01), 3: (15.02, 59.99), 4: (15.04, 60)}
    links = diamond()
    ends = zip(links.from_node, links.to_node, strict=True)
    lines = [shapely.LineString([spots[a], spots[b]]) for a, b in ends]
    return gpd.GeoDataFrame(links, geometry=lines, crs=crs)


def test_headers_without_spaces_are_recognised():
    links = diamond().assign(link_id=[9, 8, 7, 6])
    named = links.set_axis(["LinkID", "FromNode", "TONODE", "Time"], axis=1)
    assert directions_of(rc.read_network(named, cost="time")) == directions_of(
        rc.read_network(links, cost="time")
    )


def test_link_ids_under_another_name():
    links = diamond().rename(columns={"link_id": "ID"})
    rc.read_network(links, cost="time")  # they are the row numbers
    with warns("numbered by row.*'ID'"):
        rc.read_network(links.assign(ID=[4, 3, 2, 1]), cost="time")


@pytest.mark.parametrize(("column", "value"), [("two_way", "yes"), ("OneWay", 0)])
def test_a_column_of_two_way_flags_that_is_not_used(column, value):
    with warns(f"'{column}' marks 4 links as two-way"):
        rc.read_network(diamond().assign(**{column: value}), cost="time")
    both_rows = links_of((1, 1, 2, 1.0), (2, 2, 1, 1.0))
    rc.read_network(both_rows.assign(**{column: value}), cost="time")


def test_optional_columns_under_other_names():
    turns = pd.DataFrame({"from_link": [1], "to_link": [2]})
    with warns("no turn is banned. If 'ban'"):
        rc.read_network(diamond(), cost="time", turns=turns.assign(ban=1, penalty=0))
    with warns("turns cost nothing. If 'delay'"):
        rc.read_network(diamond(), cost="time", turns=turns.assign(banned=0, delay=2))
    survey = pd.DataFrame(SURVEY[1:], columns=SURVEY[0])
    with warns("count both directions. If 'direction'"):
        rc.read_survey(survey, stations=STATIONS.assign(direction="NB"))
    with refused("Leave it empty for both"):
        rc.read_survey(survey, stations=STATIONS.assign(bearing="both"))
    cars = survey.rename(columns={"count": "cars"})
    with warns("one interview. If 'cars'"):
        rc.read_survey(cars, stations=STATIONS)
    assert rc.read_survey(pd.concat([cars, cars]), stations=STATIONS).counts["count"].sum() == 2


def test_a_misspelt_key_in_columns():
    links = diamond().rename(columns={"link_id": "Nr"}).assign(T=1)
    with refused("key 'lnk_id'.*Did you mean 'link_id'"):
        rc.read_network(links, cost="time", columns={"lnk_id": "Nr"})
    network = rc.read_network(links, cost="time", columns={"link_id": "Nr", "toll": "T"})
    assert "toll" in network.links
    survey = pd.DataFrame(SURVEY[1:], columns=[*SURVEY[0][:3], "cars"])
    with refused("key 'vehicles', which is no standard column of the survey"):
        rc.read_survey(survey, stations=STATIONS, columns={"vehicles": "cars"})


def test_a_missing_end_column_points_to_the_mapping():
    with refused("Its columns are 'A', 'B', 'time'.*its name in columns"):
        rc.read_network(pd.DataFrame({"A": [1], "B": [2], "time": [1]}), cost="time")


def test_ids_with_decimals_are_the_same_node_at_both_ends(tmp_path):
    write(tmp_path, {"l.csv": "from_node,to_node,time\n12.1,12.0,1\n12.0,13.0,1\n"})
    network = rc.read_network(tmp_path / "l.csv", cost="time")
    assert network.nodes.tolist() == ["12.0", "12.1", "13.0"]


def test_rounded_ids_do_not_merge_nodes(tmp_path):
    write(tmp_path, {"l.csv": "from_node,to_node,time\n1,2,1\n1.2E+10,1.2E+10,1\n"})
    with refused(r"row 3.*from_node is 1.2E\+10.*rounded it"):
        rc.read_network(tmp_path / "l.csv", cost="time")


def test_a_failed_formula_is_not_zero(tmp_path):
    turns = "from_link,to_link,penalty\n1,2,#N/A\n"
    write(tmp_path, {"turns.csv": turns, "matrix.csv": ",1,2\n1,0,5\n2,#N/A,0\n"})
    with refused("row 2: penalty is #N/A"):
        rc.read_network(diamond(), cost="time", turns=tmp_path / "turns.csv")
    with refused("row 3.*trips is #N/A"):
        rc.read_demand(tmp_path / "matrix.csv")


def test_a_formula_with_no_saved_value(tmp_path):
    path = workbook(tmp_path / "m.xlsx", matrix=[[None, 1, 2], [1, None, 5], [2, "=C2*2", 0]])
    with warns("no saved value for 1 formula, read as empty: B3"):
        rc.read_demand(path)


def test_thousands_beside_whole_numbers_are_no_decimals(tmp_path):
    rows = "origin;destination;trips\n1;2;950\n2;1;"
    write(tmp_path, {"thousands.csv": rows + "1,200\n", "decimals.csv": rows + "1,25\n"})
    with refused("row 3: trips is '1,200'"):
        rc.read_demand(tmp_path / "thousands.csv")
    rows = [["origin", "destination", "trips"], [1, 2, "950"], [2, 1, "1.200"]]
    with refused("row 3: trips is '1.200'"):
        rc.read_demand(workbook(tmp_path / "text.xlsx", demand=rows))
    assert rc.read_demand(tmp_path / "decimals.csv").to_frame().trips.tolist() == [950, 1.25]


def test_a_point_is_always_decimal_in_tntp(tmp_path):
    write(tmp_path, {"a.tntp": TNTP_NET.replace("1.5", "2").replace("7E+00", "7")})
    assert rc.read_network(tmp_path / "a.tntp", cost="time").cost.tolist() == [0, 2, 1, 7, 1.25]


def test_a_pivot_table(tmp_path):
    rows = [["Sum of trips", "destination"], ["origin", 1, 2, "Grand Total"]]
    rows += [[1, None, 5, 5], [2, 3, None, 3], ["Grand Total", 3, 5, 8]]
    read = rc.read_demand(workbook(tmp_path / "pivot.xlsx", pivot=rows)).to_frame()
    assert sorted(read.values.tolist()) == [[1, 2, 5], [2, 1, 3]]


def test_more_of_a_table_is_not_passed_over(tmp_path):
    interviews = [row[:3] for row in SURVEY]
    with refused("row 1 and row 3 both hold column names"):
        rc.read_survey(workbook(tmp_path / "a.xlsx", all=interviews + SURVEY), stations=STATIONS)
    path = workbook(tmp_path / "b.xlsx", May=SURVEY, June=interviews)
    with warns("only 'May' was read as the survey, not 'June'"):
        rc.read_survey(path, stations=STATIONS)
    assert rc.read_survey(f"{path}#May", stations=STATIONS).counts["count"].tolist() == [5]


def test_zones_are_named_by_their_own_ids_or_by_their_nodes():
    zones = pd.DataFrame({"zone_id": [2, 3], "node_id": [1, 4]})
    network = rc.read_network(diamond(), cost="time", zones=zones)
    for scenario in [
        rc.Scenario(network, demand=demand([2], [3])),
        rc.Scenario(network, demand=demand([1], [4])),
        rc.Scenario(network, pairs=[(2, 3)]),
        rc.Scenario(network, origins=[2], destinations=[3]),
    ]:
        assert pairs_of(scenario) == [(1, 4)]
        assert ReportOptions(2, 3).nodes(scenario) == [1, 4]
    with refused("destination 4 is not a zone id in the zones table"):
        rc.Scenario(network, demand=demand([2, 2], [3, 4]))
    swapped = rc.read_network(diamond(), cost="time", zones=zones.assign(zone_id=[4, 1]))
    with warns("could name zones or their nodes"):
        assert pairs_of(rc.Scenario(swapped, demand=demand([4], [1]))) == [(1, 4)]


@pytest.mark.parametrize("kind", ["centroid", ""])
def test_gmns_demand_goes_by_zone_id(tmp_path, kind):
    nodes = "node_id,x_coord,y_coord,node_type,zone_id\n"
    nodes += f"1,0,0,{kind},2\n2,1000,1000,,\n3,1000,-1000,,\n4,2000,0,{kind},3\n"
    network = rc.read_network(write(tmp_path, GMNS | {"node.csv": nodes}), cost="time")
    assert pairs_of(rc.Scenario(network, demand=demand([2], [3]))) == [(1, 4)]


def test_zones_whose_shapes_lie_far_from_the_nodes_of_their_ids():
    shapes = [shapely.Point(15, 60).buffer(0.001), shapely.Point(15.04, 60).buffer(0.001)]
    zones = gpd.GeoDataFrame({"zone_id": [1, 4]}, geometry=shapes, crs=4326)
    rc.read_network(on_map(4326), cost="time", zones=zones)
    with warns("over 500 m from their shapes: 2. "):
        rc.read_network(on_map(4326), cost="time", zones=zones.assign(zone_id=[1, 2]))


def test_places_need_ids_to_be_named_by():
    network = rc.read_network(on_map(4326), cost="time")
    places = pd.DataFrame({"Bezirk": [2, 3], "lon": [15, 15.04], "lat": [60, 60]})
    with refused("no column of ids.*'Bezirk'"):
        rc.Scenario(network, places=places, demand=demand([2], [3]))
    with warns("no column of ids.*read as nodes"):
        rc.Scenario(network, places=places.assign(node_id=[1, 4]), demand=demand([2], [3]))
    scenario = rc.Scenario(network, places=places.assign(id=["Port", "Mill"]))
    ReportOptions("Port", "Mill").check(scenario)
    assert ReportOptions("Port", "Mill").nodes(scenario) == [1, 4]


def test_a_station_that_lands_on_a_connector():
    network = rc.read_network(on_map(4326), cost="time", zones=[1])
    stations = pd.DataFrame({"station_id": ["A"], "lon": [15.01], "lat": [60.005]})
    survey = rc.read_survey(pd.DataFrame(SURVEY[1:], columns=SURVEY[0]), stations=stations)
    with warns("1 station went to a link that ends at a zone"):
        rc.Scenario(network, survey=survey)


def test_a_snap_distance_in_metres_on_a_network_that_may_be_in_degrees():
    network, far = rc.read_network(on_map(None), cost="time"), [shapely.Point(60, 15)]
    with warns("may be in degrees"):
        rc.Scenario(network, origins=far, destinations=[4])
    with refused("more than max_snap_distance = 0.01"):
        rc.Scenario(network, origins=far, destinations=[4], max_snap_distance=0.01)


def test_letters_that_no_font_has(monkeypatch):
    from routechoice.report.writers import pdf

    find = pdf.findSystemFonts
    monkeypatch.setattr(pdf, "findSystemFonts", lambda paths=None: find(paths) if paths else [])
    warn_of_missing_letters("Côte Ωμέγα Москва\n")
    with warns("No installed font has 京, 北"):
        warn_of_missing_letters("北京 road")
