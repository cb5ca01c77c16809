import runpy
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import grid

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def run(script, *arguments, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(SCENARIOS / script), run_name="__main__")


def planted_scan(seed, polarity):
    """Return a noisy scan of three ever fainter layers, and where they lie. The last one ends."""
    trace, sample = np.arange(120), np.arange(200)[:, None]
    layers = np.array([30 + 0 * trace, 85 + 8 * np.sin(trace / 15), 130 + 0.3 * trace])
    layers[2, 80:] = np.nan
    scan = np.random.default_rng(seed).normal(0, 0.1, (200, 120))
    for depth, strength in zip(layers, (1, 0.7, 0.5), strict=True):
        square = ((sample - depth) / 3) ** 2
        scan += np.nan_to_num(strength * (1 - square) * np.exp(-square / 2))
    return polarity * scan, layers


@pytest.mark.parametrize(("seed", "polarity"), [(0, 1), (1, -1)])
def test_planted_layers_are_found_within_two_samples(seed, polarity):
    script = runpy.run_path(str(SCENARIOS / "radar" / "layers.py"))
    scan, layers = planted_scan(seed, polarity)
    found = script["find_boundaries"](script["levelled"](scan))
    assert found.boundary.nunique() == 3
    by_depth = sorted(found.groupby("boundary"), key=lambda group: group[1]["sample"].mean())
    for layer, (_, points) in zip(layers, by_depth, strict=True):
        miss = np.abs(points["sample"] - layer[points.trace])
        assert miss.max() <= 2
        assert miss.count() >= 0.9 * np.isfinite(layer).sum()
        assert miss.isna().sum() <= 0.1 * len(layer)


def test_the_radar_script_reads_a_scan_and_draws_it(tmp_path, monkeypatch, capsys):
    samples = np.vstack([np.zeros((2, 120)), 32768 + 9000 * planted_scan(2, 1)[0]])
    header = struct.pack("<4xHH", len(samples), 16).ljust(1024, b"\0")
    scan, picture = tmp_path / "scan.DZT", tmp_path / "layers.png"
    scan.write_bytes(header + samples.T.astype("<u2").tobytes())
    run("radar/layers.py", scan, picture, monkeypatch=monkeypatch)
    assert "3 boundaries" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")
    scan.write_bytes(header)
    with pytest.raises(SystemExit, match="not a DZT scan"):
        run("radar/layers.py", scan, picture, monkeypatch=monkeypatch)


def test_the_florida_script_labels_its_figures(tmp_path, monkeypatch, capsys):
    grid(8, seed=0).to_parquet(tmp_path / "links.parquet")
    picture = tmp_path / "routes.png"
    run("florida/alternatives.py", tmp_path, picture, "--pair", 0, 63, monkeypatch=monkeypatch)
    printed = capsys.readouterr().out
    assert "real topology, synthetic times" in printed
    assert "lower_bound" in printed
    assert picture.read_bytes().startswith(b"\x89PNG")
