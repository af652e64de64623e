"""Installs the Python peers, times them and dipf in alternation, and prints the ratios."""

import argparse
import os
import statistics
import sys
from pathlib import Path

from common import DIPF, PROJECT, dipf_json, output, print_table

PACKAGES = ["torch", "numpy", "pandas", "polars", "joblib", "numpydoc", "jax", "ott-jax", "optax"]
PEERS = {"PyDPF": "pydpf_step.py", "JAX": "jax_step.py"}
PARTICLES = 64


def install(environment: Path) -> Path:
    """The Python of a virtual environment that has the peers."""
    python = environment / "bin" / "python"
    if not any(environment.glob("lib/*/site-packages/pydpf")):
        output(sys.executable, "-m", "venv", environment)
        output(python, "-m", "pip", "install", *PACKAGES)
        # PyDPF declares Python 3.12, and runs on 3.11.
        output(python, "-m", "pip", "install", "--ignore-requires-python", "--no-deps", "pydpf")
    return python


def compare(python: Path, data: Path, resampler: str, rounds: int) -> list[str]:
    """One row: each side's median seconds per step, and how many times faster dipf is."""
    own: list[float] = []
    theirs: dict[str, list[float]] = {name: [] for name in PEERS}
    for _ in range(rounds):
        for name, script in PEERS.items():
            timing = dipf_json("bench", "--resampler", resampler, "--particles", PARTICLES, "--threads", 2)
            own.append(timing["seconds_per_step"])
            printed = output(python, PROJECT / "scripts" / "workloads" / script, data, resampler, PARTICLES)
            theirs[name].append(float(printed.split()[-1]))
    ours = statistics.median(own)
    medians = [statistics.median(seconds) for seconds in theirs.values()]
    return [resampler, f"{ours:.3f} s", *(f"{seconds:.3f} s ({seconds / ours:.1f}×)" for seconds in medians)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environment", type=Path, default=Path("runs/peers"), help="where the peers are installed")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    python, data = install(arguments.environment), arguments.environment / "bench.csv"
    if sys.platform == "linux":
        # JAX has no setting for its threads, so every side is held to the same two cores.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    output(DIPF, "simulate", "--system", "growth", "--attacker", "pf", "--series", 32, "--out", data)
    rows = (compare(python, data, resampler, arguments.rounds) for resampler in ("ot", "soft"))
    print_table(["Resampler", "dipf", *PEERS], rows)


if __name__ == "__main__":
    main()
