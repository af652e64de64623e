"""Learns stochastic volatility by the ELBO with each resampler, beside the exact maximum of the likelihood."""

import argparse
import os
import statistics
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common import PROJECT, dipf_json, print_table, settings

Floats = NDArray[np.float64]

CONFIG = PROJECT / "configs" / "volatility.toml"
NAMES = ["alpha", "beta", "sigma"]
TRUTH = np.array([0.91, 0.5, 1.0])
LARGEST_STARTS = np.array([1.0, 2.0, 5.0])
SERIES, STEPS = 250, 100
GRID = np.linspace(-13, 13, 131)
PLAIN = ["model.proposal.widen=1", "model.ess_threshold="]
# A gradient through whole series is too noisy for the large steps of the first stage, which carry alpha past 1.
WHOLE = ["stages.0.steps=100", "stages.0.batch=2", "stages.1.steps=100", "stages.1.batch=3"]
WHOLE += ["stages.1.truncate=0", "stages.1.learning_rate=0.01"]
TABLES = {
    "best": ["--vary", "model.resampler.kind=stop-gradient"],
    "cut": [
        *settings(*PLAIN, "stages.1.truncate=1", "stages.1.steps=200"),
        "--vary",
        "model.resampler.kind=systematic",
    ],
    "whole": [
        *settings(*PLAIN, *WHOLE),
        "--vary",
        "model.resampler.kind=diffusion,marginal,kernel,ot,soft,stop-gradient",
    ],
}


def simulate(random: np.random.Generator) -> Floats:
    """The observations, as [series, step]."""
    alpha, beta, sigma = TRUTH
    state = random.normal(0, sigma / np.sqrt(1 - alpha**2), SERIES)
    observations = []
    for _ in range(STEPS):
        state = random.normal(alpha * state, sigma)
        observations.append(random.normal(0, beta * np.exp(state / 2)))
    return np.array(observations).T


def log_likelihood(observations: Floats, parameters: Floats) -> float:
    """By a filter on a grid that is five times finer than the noise, and so exact to many digits."""
    alpha, beta, sigma = parameters
    transition = np.exp(-0.5 * ((GRID - alpha * GRID[:, None]) / sigma) ** 2)
    transition /= transition.sum(axis=1, keepdims=True)
    belief = np.exp(-0.5 * GRID**2 * (1 - alpha**2) / sigma**2)
    belief /= belief.sum()
    deviations = beta * np.exp(GRID / 2)
    total = 0.0
    for column in observations.T:
        belief = (belief @ transition) * np.exp(-0.5 * (column[:, None] / deviations) ** 2) / deviations
        evidence = belief.sum(axis=1, keepdims=True)
        belief /= evidence
        total += np.log(evidence).sum()
    return total


def maximum(observations: Floats) -> Floats:
    """By Newton's method on central differences."""
    point = TRUTH.copy()
    steps = 1e-3 * np.eye(3)

    def slope(at: Floats) -> Floats:
        return np.array([log_likelihood(observations, at + s) - log_likelihood(observations, at - s) for s in steps])

    curvature = np.array([slope(point + step) - slope(point - step) for step in steps]) / 2e-3
    for _ in range(5):
        point -= np.linalg.solve(curvature, slope(point))
    return point


def estimates(table: str, runs: Path, seed: int) -> dict[str, Floats]:
    """What each method makes of one dataset, from one random start."""
    random = np.random.default_rng(seed)
    observations = simulate(random)
    log = runs / f"{seed}.csv"
    rows = (f"{series},{index + 1},{value}\n" for (series, index), value in np.ndenumerate(observations))
    log.write_text("series,step,a_0\n" + "".join(rows))
    starts = zip(NAMES, random.uniform(0, LARGEST_STARTS), strict=True)
    flags = [*settings(*(f"model.learn.{name}={start}" for name, start in starts)), *TABLES[table]]
    summary = dipf_json("sweep", CONFIG, "--data", log, *flags, "--seeds", 1, "--out", runs / f"{table}-{seed}")
    found = {
        row["values"][0]: np.array([row["learned"][name]["mean"] for name in NAMES]) for row in summary["variants"]
    }
    return found | {"the exact maximum": maximum(observations)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--repeats", type=int, default=10, help="each has data and a start of its own")
    parser.add_argument("--seed", type=int, default=10, help="of the first repeat")
    parser.add_argument("--runs", type=Path, default=Path("runs/volatility"), help="where the sweeps are kept")
    arguments = parser.parse_args()
    arguments.runs.mkdir(parents=True, exist_ok=True)
    errors: dict[str, list[Floats]] = defaultdict(list)
    seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    # A sweep of one variant takes one core.
    with ThreadPoolExecutor(1 if arguments.table == "whole" else os.cpu_count()) as pool:
        for found in pool.map(partial(estimates, arguments.table, arguments.runs), seeds):
            for name, parameters in found.items():
                errors[name].append(abs(parameters - TRUTH))

    def cell(values: Floats) -> str:
        spread = statistics.stdev(values) / len(values) ** 0.5 if len(values) > 1 else float("nan")
        return f"{values.mean():.4f} ± {spread:.4f}"

    print_table(["Method", *NAMES], ([name, *map(cell, np.array(own).T)] for name, own in errors.items()))


if __name__ == "__main__":
    main()
