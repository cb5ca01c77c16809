"""``routechoice init`` drafts a scenario file that ``check`` accepts, or says what to fill in."""

import re
import shutil
import tomllib

import pandas as pd
import pytest
from studies import command, edit, pages, write_study


def drafted(folder):
    result = command("init", folder)
    assert result.exit_code == 0, result.stderr
    return tomllib.loads((folder / "scenario.toml").read_text("utf-8")), result.stdout


def is_accepted(folder):
    result = command("check", folder / "scenario.toml")
    assert result.exit_code == 0, result.stderr
    return True


def lines_to_fill(folder, said):
    lines = (folder / "scenario.toml").read_text("utf-8").splitlines()
    return [lines[int(at) - 1] for at in re.findall(r"line (\d+): .*FILL IN", said)]


def with_offer_taken(folder, section):
    """Remove the # before each line of a section that the draft offers."""
    path = folder / "scenario.toml"
    offer = rf"# \[{section}\]\n(# .*\n)+"
    text = re.sub(offer, lambda found: found[0].replace("# ", ""), path.read_text("utf-8"))
    path.write_text(text, "utf-8")
    return tomllib.loads(text)


@pytest.fixture
def town(tmp_path):
    write_study(tmp_path).unlink()
    return tmp_path


def test_the_examples_files_are_given_the_roles_that_its_own_scenario_gives_them(tmp_path):
    command("example", tmp_path)
    own = tomllib.loads((tmp_path / "scenario.toml").read_text("utf-8"))
    (tmp_path / "scenario.toml").unlink()
    content, said = drafted(tmp_path)
    for section in ("network", "survey", "demand", "compare_counts", "model"):
        assert content[section] == own[section]
    assert lines_to_fill(tmp_path, said) == []
    assert is_accepted(tmp_path)


def test_files_are_known_by_their_columns_whatever_they_are_called(town):
    for old, new in {"links": "survey 2", "survey": 'a "b"', "stations": "demand"}.items():
        (town / f"{old}.csv").rename(town / f"{new}.csv")
    (town / "notes.txt").write_text("Call the county.")
    content, _ = drafted(town)
    assert content["network"] == {"source": "survey 2.csv", "cost": "time", "two_way": True}
    assert content["survey"] == {"source": 'a "b".csv', "stations": "demand.csv"}
    assert "Not used: notes.txt" in (town / "scenario.toml").read_text()
    assert is_accepted(town)


def test_what_cannot_be_guessed_is_named_by_its_line_and_works_once_filled_in(town):
    edit(town / "links.csv", "time", "impedance")
    edit(town / "survey.csv", "station_id", "point")
    _, said = drafted(town)
    cost, _, columns = lines_to_fill(town, said)
    assert "impedance" in cost and "point" in columns
    edit(town / "scenario.toml", "# two_way", "two_way")
    edit(town / "scenario.toml", '# cost = ""', 'cost = "impedance"')
    edit(
        town / "scenario.toml", '# columns = { station_id = ""', 'columns = { station_id = "point"'
    )
    assert is_accepted(town)


def test_a_network_alone_asks_for_origins(town):
    for name in ("survey.csv", "stations.csv"):
        (town / name).unlink()
    assert lines_to_fill(town, drafted(town)[1])[0].startswith("# origins = []")


def test_a_matrix_and_a_second_network_are_noticed(town):
    shutil.copy(town / "links.csv", town / "links_2040.csv")
    pd.DataFrame([[0, 5], [7, 0]], [0, 35], [0, 35]).to_csv(town / "am.csv")
    content, said = drafted(town)
    assert content["demand"] == {"source": "am.csv"}
    assert "or else links_2040.csv" in said


def test_lists_of_links_are_told_apart_by_their_names(town):
    (town / "candidate sites.csv").write_text("link_id,Remarks\n1,lay-by\n")
    (town / "counts.csv").write_text("link_id\n1\n")
    (town / "county roads.csv").write_text("owner,budget\nus,1\n")
    content, said = drafted(town)
    assert '# candidates = "candidate sites.csv"' in (town / "scenario.toml").read_text()
    assert content["compare_counts"] == {"source": "counts.csv"}
    assert lines_to_fill(town, said)[0].startswith('# columns = { count = "" }')
    assert "or else county" not in said


def test_a_file_that_cannot_be_read_is_named_with_the_cause(town):
    (town / "demand.csv").write_text("")
    assert "demand.csv, as it cannot be read: demand.csv is empty" in drafted(town)[1]
    (town / "scenario.toml").unlink()
    (town / "links.csv").write_text("from_node,to_node,name\n1,2,a\0b\n")
    assert "links.csv, row 2: it holds a NUL byte" in command("init", town).stderr


def test_nothing_is_overwritten_and_a_folder_without_a_network_is_refused(town):
    (town / "scenario.toml").write_text("mine")
    assert command("init", town).exit_code == 2
    assert (town / "scenario.toml").read_text() == "mine"
    (town / "empty").mkdir()
    assert "holds no network" in command("init", town / "empty").stderr
    assert list((town / "empty").iterdir()) == []


@pytest.mark.parametrize(
    ("pattern", "network", "demand"),
    [
        ("gmns/lima/*", ".", "demand.csv"),
        ("tntp/Anaheim_*", "Anaheim_net.tntp", "Anaheim_trips.tntp"),
    ],
)
def test_published_folders(data, tmp_path, pattern, network, demand):
    for file in data.glob(pattern):
        shutil.copyfile(file, tmp_path / file.name)
    content, said = drafted(tmp_path)
    assert (content["network"]["source"], content["demand"]["source"]) == (network, demand)
    assert any(line.startswith("# fixed") for line in lines_to_fill(tmp_path, said))
    assert is_accepted(tmp_path)


@pytest.mark.parametrize(
    "name",
    ["MOMM_net.net.gz", "matsim_network.xml.gz", "monaco.graphml.gz", "monaco_osmnx.gpkg.gz"],
)
def test_other_programs_files_keep_their_own_directions(data, tmp_path, name):
    for each in (name, "matrix_v_format.mtx"):
        shutil.copyfile(data / "formats" / each, tmp_path / each)
    content, _ = drafted(tmp_path)
    assert content["network"] == {"source": name, "cost": "time"}
    assert content["demand"] == {"source": "matrix_v_format.mtx"}


def test_traces_and_lines_in_degrees(tmp_path):
    line = '1,2,"LINESTRING (-8.6 41.1, -8.59 41.1)"'
    (tmp_path / "roads.csv").write_text(f"from_node,to_node,wkt\n{line}\n")
    (tmp_path / "log.csv").write_text("trace_id,time,lon,lat\n1,0,-8.6,41.1\n1,60,-8.59,41.1\n")
    content, _ = drafted(tmp_path)
    assert (content["network"]["crs"], content["traces"]) == ("EPSG:4326", {"source": "log.csv"})
    assert is_accepted(tmp_path)


def test_an_extract_named_places_and_a_drawn_line_lead_to_a_schemes_report(data, tmp_path):
    shutil.copyfile(data / "osm" / "andorra.osm.pbf", tmp_path / "roads.osm.pbf")
    (tmp_path / "a.csv").write_text("name,lon,lat\nLoria,1.4913,42.4637\nEncamp,1.5828,42.5360\n")
    (tmp_path / "b.csv").write_text("origin,destination,trips\nLoria,Encamp,900\n")
    line = "LINESTRING (1.4907 42.4639, 1.5818 42.5357)"
    (tmp_path / "bypass.csv").write_text(f'speed,wkt\n80,"{line}"\n')
    content, _ = drafted(tmp_path)
    assert content["network"] == {"source": "roads.osm.pbf", "cost": "time", "zones": "a.csv"}
    path = tmp_path / "scenario.toml"
    wanted = r"^# (?=\[equilibrium|column|capacity|\[schemes|add)"
    path.write_text(re.sub(wanted, "", path.read_text("utf-8"), flags=re.MULTILINE), "utf-8")
    assert command("run", path, "--out", tmp_path / "out").exit_code == 0
    first = pages(tmp_path / "out")[0]
    assert "“bypass” saves travellers" in first and "capacities are set by a rule" in first
    assert "© OpenStreetMap contributors" in first


def test_links_with_a_b_and_id_keep_their_own_ids(town):
    links = pd.read_csv(town / "links.csv")
    own = {"from_node": "A", "to_node": "B", "link_id": "ID"}
    links.rename(columns=own).to_csv(town / "links.csv", index=False)
    content, said = drafted(town)
    assert content["network"]["columns"] == own
    assert lines_to_fill(town, said) == []
    assert is_accepted(town)


def test_a_length_is_not_offered_in_minutes_or_as_a_delay(tmp_path):
    (tmp_path / "links.csv").write_text("from_node,to_node,length,capacity\n1,2,3,900\n")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,10\n")
    assert drafted(tmp_path)[0]["network"]["cost"] == "length"
    text = (tmp_path / "scenario.toml").read_text("utf-8")
    assert '"length" = "km"' in text and "[equilibrium]" not in text


def test_congestion_is_offered_with_the_links_own_delay_parameters(tmp_path):
    links = "from_node,to_node,time,capacity,b,power\n1,2,3,10,0.5,2\n"
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,10\n")
    drafted(tmp_path)
    content = with_offer_taken(tmp_path, "equilibrium")
    assert (content["equilibrium"]["alpha"], content["equilibrium"]["beta"]) == ("b", "power")
    assert is_accepted(tmp_path)


@pytest.mark.parametrize("link", ["4711_2", 70])
def test_the_offered_closure_spells_a_link_as_the_network_does(tmp_path, link):
    (tmp_path / "links.csv").write_text(f"link_id,from_node,to_node,time\n{link},1,2,3\n")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,10\n")
    drafted(tmp_path)
    assert with_offer_taken(tmp_path, "what_if")["what_if"] == {"close": link}


def test_streets_named_as_from_and_to_are_not_taken_for_nodes(tmp_path):
    line = '"LINESTRING (-8.6 41.1, -8.59 41.1)"'
    (tmp_path / "roads.csv").write_text(f"from,to,wkt\nHigh St,Mill Rd,{line}\n")
    assert "columns" not in drafted(tmp_path)[0]["network"]


def test_a_column_named_cost_is_the_cost(tmp_path):
    (tmp_path / "edges.csv").write_text("id,source,target,cost,reverse_cost\n7,1,2,1,5\n")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n2,1,10\n")
    assert drafted(tmp_path)[0]["network"]["cost"] == "cost"
    assert is_accepted(tmp_path)
