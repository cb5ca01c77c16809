"""A large network is prepared once, and a copy that cannot be trusted is made again."""

import logging
import os

import pandas as pd
import pytest
from samples import grid

import routechoice as rc
from routechoice.search.hierarchy import corridor, stored_preparation
from routechoice.search.hierarchy.reach_bounds import prepare


@pytest.fixture
def prepared(tmp_path, monkeypatch):
    """Count every network as large, and give the list of the graphs that get prepared."""
    graphs = []

    def noting(graph, workers):
        graphs.append(graph)
        return prepare(graph, workers)

    monkeypatch.setenv("ROUTECHOICE_CACHE", str(tmp_path))
    monkeypatch.setattr(stored_preparation, "MIN_NODES", 0)
    monkeypatch.setattr(corridor, "prepare", noting)
    return graphs


def routes(seed=1):
    network = rc.read_network(grid(9, seed=seed), cost="time", two_way=True)
    scenario = rc.Scenario(network, origins=range(0, 81, 7), destinations=range(0, 81, 5))
    return rc.generate(scenario, rc.REVC(0.1, 1.5)).to_frame()


def test_the_same_network_is_read_back_and_another_is_not(prepared, tmp_path):
    pd.testing.assert_frame_equal(routes(), routes())
    assert len(prepared) == 1
    routes(seed=2)
    assert len(prepared) == len(list(tmp_path.iterdir())) == 2


def test_other_code_does_not_open_the_file(prepared, monkeypatch):
    routes()
    monkeypatch.setattr(stored_preparation, "source_hash", lambda _: "another version")
    routes()
    assert len(prepared) == 2


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 64]) + content[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:8],
        lambda content: content[:-8],
        lambda content: content + b"more",
        lambda content: bytes(len(content)),
        lambda content: flipped(content, len(content) - 8),
        *(lambda content, at=at: flipped(content, at) for at in (0, 8, 15, 16, 23, 24, 1000)),
    ],
)
def test_a_damaged_file_is_made_again(prepared, tmp_path, damage):
    expected = routes()
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    pd.testing.assert_frame_equal(routes(), expected)
    routes()
    assert len(prepared) == 2


def test_the_oldest_files_make_room_and_no_others(prepared, tmp_path, monkeypatch):
    routes()
    (oldest,) = tmp_path.iterdir()
    monkeypatch.setattr(stored_preparation, "MAX_BYTES", 2.6 * oldest.stat().st_size)
    own, abandoned = tmp_path / "my.prepared", oldest.with_suffix(f".{'0' * 32}.draft")
    for file in oldest, own, abandoned:
        file.touch()
        os.utime(file, (0, 0))
    routes(seed=2)
    assert oldest.exists()
    routes(seed=3)
    assert [file.exists() for file in (oldest, own, abandoned)] == [False, True, False]
    assert len(list(tmp_path.iterdir())) == 3


def test_it_can_be_turned_off(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROUTECHOICE_CACHE", "off")
    pd.testing.assert_frame_equal(routes(), routes())
    assert len(prepared) == 2
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_stops_nothing(prepared, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROUTECHOICE_CACHE", str(tmp_path / "file" / "cache"))
    with caplog.at_level(logging.INFO, "routechoice"):
        assert len(routes()) > 0
    assert "Set ROUTECHOICE_CACHE" in caplog.text
