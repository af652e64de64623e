"""The two Lorenz tasks of RTSNet (Revach et al., IEEE TSP 2023), generated from the paper's recipe."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common import DIPF, ONE_THREAD, in_parallel, means, output, print_table, seconds_of, train

Array = NDArray[np.float64]
STEP = 0.02
TERMS = 5


def advanced(states: Array) -> Array:
    """F(x) x, where F is the Taylor series of exp(STEP A(x)). Each row is a state."""
    flow = np.tile([[-10.0, 10.0, 0.0], [28.0, -1.0, 0.0], [0.0, 0.0, -8 / 3]], (len(states), 1, 1))
    flow[:, 1, 0] -= states[:, 2]
    flow[:, 2, 0] += states[:, 1]
    term, total = states, states
    for order in range(1, TERMS + 1):
        term = np.einsum("sij,sj->si", flow, term) * STEP / order
        total = total + term
    return total


def turned(states: Array) -> Array:
    """By one degree about each axis in turn."""
    cosine, sine = np.cos(np.radians(1)), np.sin(np.radians(1))
    states = states.copy()
    for axes in ([1, 2], [2, 0], [0, 1]):
        states[:, axes] = states[:, axes] @ np.array([[cosine, sine], [-sine, cosine]])
    return states


def spherical(states: Array) -> Array:
    length = np.linalg.norm(states, axis=1)
    azimuth = np.arctan2(states[:, 1], states[:, 0]) % (2 * np.pi)
    return np.stack([length, np.arccos(states[:, 2] / length), azimuth], axis=1)


@dataclass(frozen=True)
class Task:
    name: str
    sensor: Callable[[Array], Array]
    process_variance: float
    steps: int


TASKS = [Task("turned", turned, 0.01, 100), Task("spherical", spherical, 1.0, 20)]


def simulate(task: Task, series: int, seed: int) -> Array:
    """[series, step, the state and then its observation]."""
    generator = np.random.default_rng(seed)
    states, rows = np.ones((series, 3)), []
    for _ in range(task.steps):
        states = advanced(states) + np.sqrt(task.process_variance) * generator.normal(size=states.shape)
        rows.append(np.hstack([states, task.sensor(states) + generator.normal(size=states.shape)]))
    return np.stack(rows, axis=1)


def write(path: Path, data: Array) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["series", "step", "xhat_0", "xhat_1", "xhat_2", "a_0", "a_1", "a_2"])
        for number, series in enumerate(data.tolist()):
            writer.writerows([number, step, *row] for step, row in enumerate(series, 1))


def jacobian(function: Callable[[Array], Array], states: Array) -> Array:
    nudges = 1e-5 * np.eye(3)
    return np.stack([(function(states + nudge) - function(states - nudge)) / 2e-5 for nudge in nudges], axis=2)


def extended_kalman(task: Task, observations: Array) -> Array:
    """The means of the EKF that has the true model."""
    mean, covariance, found = np.ones((len(observations), 3)), np.zeros((len(observations), 3, 3)), []
    for step in range(task.steps):
        motion = jacobian(advanced, mean)
        mean = advanced(mean)
        covariance = motion @ covariance @ motion.mT + task.process_variance * np.eye(3)
        slopes = jacobian(task.sensor, mean)
        gain = covariance @ slopes.mT @ np.linalg.inv(slopes @ covariance @ slopes.mT + np.eye(3))
        mean = mean + np.einsum("sij,sj->si", gain, observations[:, step] - task.sensor(mean))
        covariance = covariance - gain @ slopes @ covariance
        found.append(mean)
    return np.stack(found, axis=1)


def row_of(runs: Path, seed: int, task: Task) -> list[str]:
    run, log, fresh = runs / task.name, runs / f"{task.name}.csv", runs / f"{task.name}-fresh.csv"
    test = simulate(task, 1000, seed)
    write(log, simulate(task, 1100, 11))
    write(fresh, test)
    picked = train(run, "--data", log, *ONE_THREAD)["picked"].split()[1]

    def decibels(found: Array) -> str:
        return f"{10 * np.log10(np.mean((found.reshape(-1, 3) - test[..., :3].reshape(-1, 3)) ** 2)):.2f}"

    def learned(*flags: str) -> str:
        output(DIPF, "filter", fresh, "--with", run, "--out", run / "estimates.csv", "--quiet", *flags, *ONE_THREAD)
        return decibels(np.array(means(run / "estimates.csv")))

    known = decibels(extended_kalman(task, test[..., 3:]))
    return [task.name, picked, f"{seconds_of(run):.0f}", known, learned(), learned("--smooth")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/lorenz"), help="where the logs and runs are kept")
    parser.add_argument("--seed", type=int, default=100, help="of the test series")
    arguments = parser.parse_args()
    arguments.runs.mkdir(parents=True, exist_ok=True)
    header = ["Task", "Picked", "Seconds", "EKF with the true model", "dipf", "dipf with `--smooth`"]
    print_table(header, in_parallel(partial(row_of, arguments.runs, arguments.seed), TASKS))


if __name__ == "__main__":
    main()
