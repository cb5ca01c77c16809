"""The files that release 0.1.0 stored are untouched, and open with all that they hold."""

import json

import numpy as np
import pandas as pd
import pytest
from doc_pages import ROOT
from released.interface import file_digests, recorded

import routechoice as rc

STORED = ROOT / "tests" / "stored"


def leaves(value, path=()):
    """Yield each plain value in parsed JSON, with the keys and positions that lead to it."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*path, key))
    else:
        yield path, value


def test_no_sample_was_regenerated():
    today = file_digests(STORED)
    assert [name for name, digest in recorded("stored").items() if today.get(name) != digest] == []


@pytest.mark.parametrize("name", ["routes-1.parquet", "routes-1"])
def test_routes_open_with_every_column(name):
    stored = pd.read_parquet(STORED / name)
    opened = rc.load_routes(STORED / name).to_frame(nodes=True)
    assert len(stored) == 3
    assert opened[stored.columns].to_json() == stored.to_json()


def test_a_fit_opens_with_every_figure():
    fit = rc.load_fit(STORED / "fit-1.json")
    assert list(fit.model.terms) == ["time", "link_preference"]
    assert fit.model.fixed == {"link_preference": 1}
    assert fit.params.to_dict() == {"time": -0.5, "link_preference": 1}
    np.testing.assert_array_equal(fit.cov_params(), [[0.01, np.nan], [np.nan, np.nan]])
    assert fit.llf == -20
    assert (fit.nobs, fit.pair_count, fit.df_resid) == (40, 10, 39)
    assert (fit.trips_added, fit.trips_left_out) == (0, 2)
    preferences = fit.link_preferences[["link_id", "from_node", "to_node", "utility"]]
    assert preferences.to_numpy().tolist() == [[3, 1, 3, 3], [9, 8, 9, -1]]


def test_a_generator_opens_with_every_setting(tmp_path):
    sample = STORED / "generator-1.json"
    rc.load_generator(sample).save(tmp_path / "again.json")
    stored, again = (
        dict(leaves(json.loads(file.read_text("utf-8")) | {"format": None}))
        for file in (sample, tmp_path / "again.json")
    )
    assert stored.items() <= again.items()
