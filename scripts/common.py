"""Runs the dipf command for the scripts beside this file."""

import csv
import json
import math
import os
import subprocess
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

PROJECT = Path(__file__).resolve().parent.parent
DIPF = os.environ.get("DIPF", "dipf")

Json = dict[str, Any]
Item = TypeVar("Item")
# Jobs that are timed against each other run side by side, each on a core of its own.
ONE_THREAD = ["--threads", "1"]


def output(*command: object) -> str:
    """The standard output of a command that must succeed."""
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def dipf_json(*arguments: object) -> Json:
    """What a dipf command prints with --json."""
    parsed: Json = json.loads(output(DIPF, *arguments, "--json", "--quiet"))
    return parsed


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints Markdown, each row as soon as it is there."""
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def train(run: Path, *arguments: object) -> Json:
    """The metrics of a run, which is trained unless it has finished before."""
    if not (run / "metrics.json").exists():
        dipf_json("train", *arguments, "--out", run, "--overwrite")
    metrics: Json = json.loads((run / "metrics.json").read_text())
    return metrics


def seconds_of(run: Path) -> float:
    """The time that a finished run took to train."""
    return float(json.loads((run / "metrics.json").read_text())["training_seconds"])


def settings(*assignments: str) -> list[str]:
    """Each assignment behind a --set."""
    return [word for assignment in assignments for word in ("--set", assignment)]


def train_control(run: Path) -> Path:
    """Trains a GRU beside `run`, with its data, its features and its training time."""
    control = run.with_name(f"{run.name}-gru")
    if (control / "metrics.json").exists():
        return control
    config = run / "config.toml"
    batch = tomllib.loads(config.read_text())["stages"][0]["batch"]

    def as_gru(steps: int) -> list[str]:
        stage = f"steps = {steps}, batch = {batch}, learning_rate = 0.006, losses = {{ rmse = 1, state_nll = 0.1 }}"
        plain = ["model.summary=0", "model.calibrate=false", "model.proposal=", "model.likelihood="]
        return [*settings("model.kind=gru", *plain, f"stages=[{{ {stage} }}]"), *ONE_THREAD]

    brief = settings("data.series=200", "data.validation=0", "data.test=0")
    probe = train(run.with_name(f"{run.name}-probe"), config, *as_gru(200), *brief)
    train(control, config, *as_gru(math.ceil(seconds_of(run) / probe["seconds_per_step"][0])))
    return control


def scores(checkpoint: Path, *flags: object) -> dict[str, Json]:
    """Each filter's row of `dipf eval`, by its name."""
    return {row["name"]: row for row in dipf_json("eval", checkpoint, *flags, *ONE_THREAD)["filters"]}


def in_parallel(row: Callable[[Item], list[str]], items: Iterable[Item]) -> Iterator[list[str]]:
    """The row of each item, with one job on each core."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(row, items)


def means(estimates: Path, prefix: str = "mean_") -> list[list[float]]:
    with estimates.open() as file:
        return [[float(row[name]) for name in row if name.startswith(prefix)] for row in csv.DictReader(file)]


def squared_distances(one: Path, other: Path) -> list[float]:
    """Between the means in two files of estimates, row by row."""
    return [math.dist(*pair) ** 2 for pair in zip(means(one), means(other), strict=True)]
