"""Finds layer boundaries in a ground-penetrating radar scan, as plateaus of via-paths.

    python scenarios/radar/layers.py SCAN.DZT layers.png

Each sample is a node of a trellis, with links to the nearby samples of the next trace. A link is
cheap where it runs level along the crest of a strong reflection.
"""

import argparse
import struct
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, maximum_filter1d, uniform_filter1d
from scipy.special import expit

import routechoice as rc

Scan = NDArray[np.float64]
"""A row per sample, and a column per trace."""

LEFT, RIGHT = -1, -2
HEADER_BYTES, MARKER_SAMPLES = 1024, 2
STEEPEST = 2  # samples a trace
SLOPE_DEVIATION = 0.8
GAIN_WINDOW = 61  # samples
ECHO_WINDOW = 21  # traces
CLEAR_REFLECTION = 1.0  # times the local root mean square; its chance of being a boundary is 1/2
# The chance of a boundary without an echo. If it is small, paths desert a layer that ends.
UNSEEN = 0.25


def read_scan(path: Path) -> Scan:
    """Read a GSSI file of one channel and 16 bits."""
    raw = path.read_bytes()
    samples, bits = struct.unpack_from("<HH", raw, 4) if len(raw) > HEADER_BYTES else (0, 0)
    if bits != 16 or samples <= MARKER_SAMPLES or (len(raw) - HEADER_BYTES) % (2 * samples):
        raise SystemExit(f"{path} is not a DZT scan of one channel and 16 bits.")
    traces = np.frombuffer(raw, "<u2", offset=HEADER_BYTES).reshape(-1, samples)
    return traces[:, MARKER_SAMPLES:].T - 32768.0


def levelled(scan: Scan) -> Scan:
    """Remove each trace's drift, and bring the faint deep echoes up to the strength of the rest."""
    signal = gaussian_filter(scan - uniform_filter1d(scan, GAIN_WINDOW, axis=0), 1.0)
    power = uniform_filter1d((signal**2).mean(axis=1), GAIN_WINDOW)
    return signal / np.sqrt(power.clip(1e-12))[:, None]


def trellis(image: Scan) -> pd.DataFrame:
    """Return links whose ``cost`` is minus the log of the chance that a boundary follows them."""
    samples, node = len(image), np.arange(image.size).reshape(image.shape)
    is_crest = image == maximum_filter1d(image, 3, axis=0, mode="constant", cval=np.inf)
    chance = is_crest * expit(4 * (image - CLEAR_REFLECTION))
    doubt = -np.log(UNSEEN + (1 - UNSEEN) * chance)
    parts = [(LEFT, node[:, 0], doubt[:, 0]), (node[:, -1], RIGHT, np.zeros(samples))]
    for step in range(-STEEPEST, STEEPEST + 1):
        rows = np.arange(max(0, -step), min(samples, samples - step))
        cost = doubt[rows + step, 1:] + (step / SLOPE_DEVIATION) ** 2 / 2
        parts.append((node[rows, :-1].ravel(), node[rows + step, 1:].ravel(), cost.ravel()))
    frames = [pd.DataFrame({"from_node": a, "to_node": b, "cost": cost}) for a, b, cost in parts]
    return pd.concat(frames, ignore_index=True).rename_axis("link_id").reset_index()


def find_boundaries(image: Scan, least_traces: int = 50, most_cost: float = 0.9) -> pd.DataFrame:
    """Return a row for each ``boundary`` and ``trace``, with the ``sample`` at which it lies.

    A boundary is a run of a plateau that spans ``least_traces``, at no more than
    ``most_cost`` a trace. A plateau itself can go on where its layer has ended.
    """
    strength = image * np.sign((image**3).sum())  # the pulse's main lobe counts as positive
    links = trellis(strength)
    scenario = rc.Scenario(rc.read_network(links, cost="cost"), pairs=[(LEFT, RIGHT)])
    longest = rc.CVP(k=300, beta=1e6, rank_by="via_node_share")
    steps = rc.plateaus(rc.generate(scenario, longest)).explode().dropna().astype(int)
    chains = links.loc[steps].set_axis(steps.index).query("to_node >= 0")
    nearby = chains["cost"].groupby(level=0).rolling(ECHO_WINDOW, min_periods=1, center=True).mean()
    seen = chains[nearby.to_numpy() <= most_cost]
    sample, trace = np.unravel_index(seen["to_node"], image.shape)
    is_start = seen["from_node"].ne(seen["to_node"].shift()).to_numpy()
    points = pd.DataFrame({"boundary": is_start.cumsum(), "trace": trace, "sample": sample})
    return points.groupby("boundary").filter(lambda run: len(run) >= least_traces)


def draw(image: Scan, boundaries: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    plain, marked = figure.subplots(2, sharex=True)
    for ax in (plain, marked):
        ax.imshow(image, cmap="gray", vmin=-3, vmax=3, aspect="auto")
        ax.set_ylabel("Sample")
    for _, points in boundaries.groupby("boundary"):
        marked.plot(points["trace"], points["sample"], color="#E69F00", linewidth=1.3)
    marked.set_xlabel("Trace")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Find layer boundaries in a radar scan.")
    parser.add_argument("scan", type=Path, help="a GSSI .DZT file")
    parser.add_argument("picture", type=Path, help="the picture to write")
    arguments = parser.parse_args()
    image = levelled(read_scan(arguments.scan))
    boundaries = find_boundaries(image)
    draw(image, boundaries).savefig(arguments.picture, dpi=110)
    print(f"{boundaries['boundary'].nunique()} boundaries, drawn in {arguments.picture}")


if __name__ == "__main__":
    main()
