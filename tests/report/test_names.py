"""Zones and roads go by their names in every sheet, layer, table, figure and sentence."""

import geopandas as gpd
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from studies import edit, pages, write_study

import routechoice as rc

NAMES = {0: "Øst", 1: "Αθήνα", 7: "القاهرة", 35: "Москва", 30: "חיפה", 29: "Hà Nội"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    path = write_study(folder, drawn=True)
    links = gpd.read_file(folder / "links.gpkg")
    is_high_street = (links.from_node // 6 == 2) & (links.to_node // 6 == 2)
    links["name"] = is_high_street.map({True: "High Street", False: "Side Lane"})
    links["highway"] = is_high_street.map({True: "primary", False: "residential"})
    links.to_file(folder / "links.gpkg")
    places = {
        "zone_id": [f"Z{node}" for node in NAMES],
        "node_id": [*NAMES],
        "name": NAMES.values(),
    }
    pd.DataFrame(places).to_csv(folder / "places.csv", index=False)
    (folder / "demand.csv").write_text("origin,destination,trips\nZ0,Z35,90\nZ1,Z30,20\nZ7,Z29,5\n")
    inputs = "[scenario]\nplaces = 'places.csv'\n[demand]\nsource = 'demand.csv'"
    edit(path, '[survey]\nsource = "survey.csv"\nstations = "stations.csv"', inputs)
    asked = (
        f"select_link.link_id = {links.link_id[is_high_street].tolist()}\nwhat_if.close = [0, 30]"
    )
    edit(path, "[network]", f"{asked}\nreport = {{origin = 'Z0', destination = 'Z35'}}\n[network]")
    edit(path, 'terms = ["time"]', "terms = []\nfixed = {time = -0.5}")
    return rc.run(path, folder / "out"), folder / "out"


def test_every_table_of_pairs_has_the_zones_ids_and_names(results):
    summary, out = results
    tables = pd.read_excel(out / "tables.xlsx", sheet_name=None, engine="openpyxl")
    tables["layer"] = gpd.read_file(out / "layers.gpkg", layer="routes")
    tables["summary"] = pd.DataFrame(summary["select_link"]["busiest_pairs"])
    of_pairs = {name: table for name, table in tables.items() if "origin" in table and len(table)}
    assert {"pairs", "pair_costs", "selected_routes", "cut_off", "layer", "summary"} <= set(
        of_pairs
    )
    for table in of_pairs.values():
        for role in ("origin", "destination"):
            assert table[f"{role}_zone"].tolist() == [f"Z{node}" for node in table[role]]
            assert table[f"{role}_name"].tolist() == [NAMES[node] for node in table[role]]


def test_the_pdf_names_zones_and_main_roads_and_shows_no_zone_id(results):
    text = " ".join(pages(results[1])).partition("Made with")[0]
    assert "from Øst to Москва" in text and "From Øst" in text and "Hà Nội" in text
    assert "use any of High Street" in text
    assert "Z35" not in text


def test_a_map_names_the_main_road_and_not_the_side_streets(results, tmp_path):
    network = rc.read_network(results[1].parent / "links.gpkg", cost="time", two_way=True)
    ax = rc.generate(rc.Scenario(network, pairs=[(0, 35)]), rc.CVP(2)).plot(
        0, 35, ax=Figure().add_subplot()
    )
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "map.svg")
    drawn = (tmp_path / "map.svg").read_text("utf-8")
    assert "High Street" in drawn and "Side Lane" not in drawn
