"""Installs the Python peers, times them and dipf in alternation, and prints the ratios."""

import argparse
import os
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

from common import DIPF, PROJECT, dipf_json, output, print_table, squared_distances

PACKAGES = [
    *["torch==2.16.0", "numpy==2.4.6", "pandas==3.1.2", "polars==2.2.0", "joblib==1.6.0", "numpydoc==1.11.0"],
    *["jax==0.10.2", "ott-jax==0.6.0", "optax==0.2.9", "tqdm"],
]
PEERS = {"PyDPF": "pydpf_step.py", "JAX": "jax_step.py"}
PARTICLES = 64
FILTER_PARTICLES = 1000
LINEAR_8 = PROJECT / "configs" / "systems" / "linear-8.toml"
LINEAR_25 = PROJECT / "configs" / "systems" / "linear-25.toml"


class Workload(NamedTuple):
    name: str
    simulation: list[object]
    flags: list[object]


WORKLOADS = [
    Workload("scalar", ["--system", "growth", "--attacker", "pf"], []),
    Workload("8", ["--system", LINEAR_8, "--attacker", "kf"], ["--dimension", 8]),
]


def install(environment: Path) -> Path:
    """The Python of a virtual environment that has the peers."""
    python = environment / "bin" / "python"
    if not any(environment.glob("lib/*/site-packages/pydpf")):
        output(sys.executable, "-m", "venv", environment)
        output(python, "-m", "pip", "install", *PACKAGES)
        # PyDPF declares Python 3.12, and runs on 3.11.
        output(python, "-m", "pip", "install", "--ignore-requires-python", "--no-deps", "pydpf==1.2.3")
    return python


def compare(python: Path, folder: Path, workload: Workload, resampler: str, rounds: int) -> list[str]:
    """One row: each side's median seconds per step, and how many times faster dipf is."""
    data = folder / "bench.csv"
    output(DIPF, "simulate", *workload.simulation, "--series", 32, "--out", data)
    flags = [*workload.flags, "--resampler", resampler, "--particles", PARTICLES, "--threads", 2]
    own: list[float] = []
    theirs: dict[str, list[float]] = {name: [] for name in PEERS}
    for _ in range(rounds):
        for name, script in PEERS.items():
            own.append(dipf_json("bench", *flags)["seconds_per_step"])
            printed = output(python, PROJECT / "scripts" / "workloads" / script, data, resampler, PARTICLES)
            theirs[name].append(float(printed.split()[-1]))
    ours = statistics.median(own)
    medians = [statistics.median(seconds) for seconds in theirs.values()]
    ratios = [f"{seconds:.3f} s ({seconds / ours:.1f}×)" for seconds in medians]
    return [workload.name, resampler, f"{ours:.3f} s", *ratios]


def compare_within(python: Path, folder: Path, workload: Workload, rounds: int) -> list[str]:
    """One row: the median seconds of PyDPF's step with its own transport, and with dipf's."""
    data = folder / "bench.csv"
    output(DIPF, "simulate", *workload.simulation, "--series", 32, "--out", data)
    seconds: dict[str, list[float]] = {"ot": [], "dipf": []}
    for _ in range(rounds):
        for resampler, times in seconds.items():
            printed = output(python, PROJECT / "scripts" / "workloads" / PEERS["PyDPF"], data, resampler, PARTICLES)
            times.append(float(printed.split()[-1]))
    own, ours = (statistics.median(times) for times in seconds.values())
    return [workload.name, f"{own:.3f} s", f"{ours:.3f} s ({own / ours:.1f}×)"]


def compare_filtering(python: Path, folder: Path, rounds: int) -> list[str]:
    """One row: each side's median time per particle and step, and dipf's distance from the Kalman filter."""
    data = folder / "linear-25.csv"
    output(DIPF, "simulate", "--system", LINEAR_25, "--attacker", "kf", "--series", 16, "--out", data)

    def seconds(name: str, *flags: object) -> float:
        start = time.perf_counter()
        output(DIPF, "filter", data, "--system", LINEAR_25, "--with", name, *flags, "--out", folder / f"{name}.csv")
        return time.perf_counter() - start

    own: list[float] = []
    theirs: list[float] = []
    for _ in range(rounds):
        own.append(seconds("pf", "--particles", FILTER_PARTICLES, "--threads", 2))
        printed = output(python, PROJECT / "scripts" / "workloads" / "pydpf_filter.py", data, FILTER_PARTICLES)
        theirs.append(float(printed.split()[-1]))
    seconds("kf")
    distances = squared_distances(folder / "pf.csv", folder / "kf.csv")
    ours, peer = (statistics.median(times) * 1e9 / len(distances) / FILTER_PARTICLES for times in (own, theirs))
    return [f"{ours:.0f} ns", f"{peer:.0f} ns ({peer / ours:.1f}×)", f"{statistics.mean(distances):.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environment", type=Path, default=Path("runs/peers"), help="where the peers are installed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["training", "resampler", "filtering"], help="run one of the workloads")
    parser.add_argument(
        "--package", default=PROJECT, help="the dipf that is installed beside the peers, such as a wheel"
    )
    arguments = parser.parse_args()
    python = install(arguments.environment)
    if sys.platform == "linux":
        # JAX has no setting for its threads, so every side is held to the same two cores.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    if arguments.only in (None, "training"):
        rows = (
            compare(python, arguments.environment, workload, resampler, arguments.rounds)
            for workload in WORKLOADS
            for resampler in ("ot", "soft")
        )
        print_table(["State", "Resampler", "dipf", *PEERS], rows)
    if arguments.only in (None, "resampler"):
        output(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", arguments.package)
        rows = (compare_within(python, arguments.environment, workload, arguments.rounds) for workload in WORKLOADS)
        print_table(["State", "PyDPF", "PyDPF with dipf's resampler"], rows)
    if arguments.only in (None, "filtering"):
        row = compare_filtering(python, arguments.environment, arguments.rounds)
        print_table(["dipf", "PyDPF", "Squared distance from the Kalman filter"], [row])


if __name__ == "__main__":
    main()
