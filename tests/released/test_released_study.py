"""The example, with the files and the settings of release 0.1.0, gives that release's results."""

import contextlib
import json

import pandas as pd
import pyogrio
import pytest
from doc_pages import RELEASED_PAGES, ROOT, run_blocks, write_example
from released.interface import (
    RECORDED,
    file_digests,
    missing_names,
    recorded,
    route_digest,
    written_names,
)

RELEASED = recorded("example")
SUMMARY = json.loads((ROOT / "tests" / "stored" / "summary-1.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The results folder, as the example on the release's page about results writes it."""
    folder = write_example(tmp_path_factory.mktemp("example"), released=True)
    assert RELEASED["inputs"].items() <= file_digests(folder).items(), (
        "A file of the example has changed. Put the released one in tests/released/recorded, "
        "and have write_example copy it."
    )
    with contextlib.chdir(folder):
        run_blocks(RELEASED_PAGES["results"], "results.md of 0.1.0")
    return folder / "results"


@pytest.fixture(scope="module")
def summary(results):
    return json.loads((results / "summary.json").read_text("utf-8"))


def test_the_routes_are_the_same(results):
    assert route_digest(results / "routes.parquet") == RELEASED["routes"]


def test_the_coefficients_are_the_same(summary):
    today, released = (pd.DataFrame(each["coefficients"]) for each in (summary, SUMMARY))
    columns = ["term", "estimate"]
    pd.testing.assert_frame_equal(today[columns], released[columns], rtol=1e-5)
    # The release's plain sandwich ran small.
    assert (today["std_error"] / released["std_error"]).dropna().between(1, 1.05).all()


def test_the_flows_are_the_same(results):
    direction = ["link_id", "from_node"]
    layer = pyogrio.read_dataframe(results / "layers.gpkg", layer="flows", read_geometry=False)
    today = layer.set_index(direction)["flow"]
    released = pd.read_parquet(RECORDED / "flows.parquet").set_index(direction)["flow"]
    today, released = today.align(released.astype(float), fill_value=0)
    pd.testing.assert_series_equal(today, released, rtol=1e-5, atol=1e-4)


def test_the_results_have_their_keys_sheets_layers_and_columns(results):
    assert missing_names(RELEASED["results"], written_names(results)) == {}


def test_the_summary_keeps_the_format_of_its_stored_sample(summary):
    assert summary["format"] == SUMMARY["format"] == 1
    assert {key: type(summary[key]) for key in SUMMARY} == {
        key: type(value) for key, value in SUMMARY.items()
    }
