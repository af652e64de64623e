"""Trains on the bins of `examples/profiles_and_images.py`, and sets that against the true likelihood."""

import argparse
import math
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common import DIPF, PROJECT, dipf_json, output, print_table

sys.path.append(str(PROJECT / "examples"))
from profiles_and_images import RECEIVERS, Floats, Receiver, gains, simulate, tracked

Log = dict[str, NDArray[Any]]
# From one row's bins to the log-likelihood at each node of the grid, [node] or [node, node].
Likelihood = Callable[[Receiver, Floats], Floats]

PARTICLES = 30_000
TEST_SERIES = 200
# The offsets x̂ − x at which a likelihood is tabulated, along each axis.
SPACING = 0.1
GRID: Floats = np.arange(-100, 101, dtype=np.float64) * SPACING
# The ghost is summed out over every other node. Only the likeliest need their overlap with the peak,
LIKELY_GHOSTS = 500
# and only where a peak would fit no worse than this, in nats. Elsewhere it has no weight either way.
HOPELESS = -10
# The highest peak is the attacker's half of the time, and then this far off.
PEAK_DEVIATION = 0.3


def fits(receiver: Receiver, power: Floats) -> Floats:
    """The log-likelihood of a lone peak at each node, over that of none."""
    pulses = receiver.pulses(GRID)
    energies = (pulses**2).sum(axis=1)
    if receiver.axes == 1:
        return np.asarray((pulses @ power - 0.5 * energies) / receiver.noise**2)
    return np.asarray((pulses @ power @ pulses.T - 0.5 * np.outer(energies, energies)) / receiver.noise**2)


def true_likelihood(receiver: Receiver, power: Floats) -> Floats:
    of_peaks = fits(receiver, power)
    along = np.flatnonzero(abs(GRID) < receiver.ghost_reach + SPACING / 2)[::2]
    ghosts = np.stack(np.meshgrid(*[along] * receiver.axes)).reshape(receiver.axes, -1)
    of_ghosts = of_peaks[*ghosts] - of_peaks[*ghosts].max()
    likely, others = np.split(np.argsort(-of_ghosts), [LIKELY_GHOSTS])
    hopeful = np.nonzero(of_peaks > HOPELESS)
    products = receiver.pulses(GRID) @ receiver.pulses(GRID).T
    overlaps = math.prod(products[ours][:, theirs] for ours, theirs in zip(hopeful, ghosts[:, likely], strict=True))
    totals = np.full(of_peaks.shape, np.exp(of_ghosts[likely]).sum())
    totals[hopeful] = np.exp(of_ghosts[likely] - overlaps / receiver.noise**2).sum(axis=1)
    return np.asarray(of_peaks + np.log(totals + np.exp(of_ghosts[others]).sum()))


def highest_peak(receiver: Receiver, power: Floats) -> Floats:
    of_peaks = fits(receiver, power)
    top = np.unravel_index(of_peaks.argmax(), of_peaks.shape)
    squares = sum(np.ix_(*[((GRID - GRID[node]) / PEAK_DEVIATION) ** 2 for node in top]))
    near = np.exp(-0.5 * squares) / (np.sqrt(2 * np.pi) * PEAK_DEVIATION) ** receiver.axes
    return np.asarray(np.log(near + (2 * receiver.ghost_reach) ** -receiver.axes))


def reference_rmse(receiver: Receiver, log: Log, likelihood: Likelihood) -> float:
    """That of a bootstrap filter with the true attacker."""
    rng = np.random.default_rng(0)
    squares = []
    for states, labels, powers in zip(log["x"], log["xhat"], log["a"], strict=True):
        cloud = np.zeros((PARTICLES, receiver.axes, 2))
        for x, label, power, gain in zip(states, labels, powers, gains(len(states)), strict=True):
            cloud = tracked(cloud, x[::2], gain, rng)
            nodes = np.rint((cloud[..., 0] - x[::2] - GRID[0]) / SPACING).astype(int).clip(0, len(GRID) - 1)
            terms = likelihood(receiver, power.astype(float))[*nodes.T]
            weights = np.exp(terms - terms.max())
            weights /= weights.sum()
            squares.append(((weights @ cloud.reshape(PARTICLES, -1) - label) ** 2).sum())
            # Systematic resampling.
            copies = np.diff(np.floor(PARTICLES * weights.cumsum() + rng.random()), prepend=0).astype(int)
            cloud = np.resize(cloud.repeat(copies, axis=0), cloud.shape)
    return float(np.sqrt(np.mean(squares)))


def as_columns(log: Log) -> Log:
    """An image has too many pixels for columns, so each 2 × 2 of them are summed."""
    a = log["a"]
    if a.ndim == 4:
        a = a[..., ::2, :] + a[..., 1::2, :]
        a = (a[..., ::2] + a[..., 1::2]).reshape(*a.shape[:2], -1)
    return {**log, "a": a}


def learned(folder: Path, training: Log, test: Log, flags: list[str]) -> tuple[float, str]:
    """The RMSE, and the rest of its cell."""
    for name, log in [("training", training), ("test", test)]:
        np.savez(folder / name, x=log["x"], xhat=log["xhat"], a=log["a"])
    start = time.perf_counter()
    output(DIPF, "train", "--data", folder / "training.npz", *flags, "--out", folder / "run", "--overwrite", "--quiet")
    seconds = time.perf_counter() - start
    scores = dipf_json("eval", folder / "run", "--data", folder / "test.npz", "--quick")["filters"][0]
    return scores["rmse"], f"coverage {scores['coverage']:.3f}, {seconds:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=RECEIVERS)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3], help="of the training sets")
    parser.add_argument("--test-seed", type=int, default=100)
    arguments = parser.parse_args()
    receiver = RECEIVERS[arguments.kind]
    test = simulate(receiver, TEST_SERIES, arguments.test_seed)
    best = reference_rmse(receiver, test, true_likelihood)
    rows = [("The true likelihood", best, ""), ("The highest peak", reference_rmse(receiver, test, highest_peak), "")]
    with tempfile.TemporaryDirectory() as folder:
        for seed in arguments.seeds:
            flags = ["--profile", "a_*"] if receiver.axes == 1 else []
            rows.append((f"Learned, seed {seed}", *learned(Path(folder), simulate(receiver, 1000, seed), test, flags)))
        print(f"the runs took {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB at most")
        columns = as_columns(simulate(receiver, 1000, arguments.seeds[0]))
        rows.append(("Unmarked columns", *learned(Path(folder), columns, as_columns(test), [])))
    cells = ([name, f"{rmse:.3f}", f"{rmse / best:.3f}", rest] for name, rmse, rest in rows)
    print_table(["Filter", "RMSE", "Ratio", ""], cells)


if __name__ == "__main__":
    main()
