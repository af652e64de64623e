"""Installs the Python peers, times them and dipf in alternation, and prints the ratios."""

import argparse
import math
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from common import DIPF, PROJECT, dipf_json, means, output, print_table, squared_distances

PACKAGES = [
    *["torch==2.16.0", "numpy==2.4.6", "pandas==3.1.2", "polars==2.2.0", "joblib==1.6.0", "numpydoc==1.11.0"],
    *["jax==0.10.2", "ott-jax==0.6.0", "optax==0.2.9", "tqdm"],
]
PARTICLES = 64
FILTER_PARTICLES = 1000
LINEAR_8 = PROJECT / "configs" / "systems" / "linear-8.toml"
ROUGH_RADAR = PROJECT / "configs" / "systems" / "rough-radar.toml"
RADAR_PARAMETERS = "q,range_noise,bearing_noise,gate_noise,pointing_noise"
# The series and the particles of a tracker's step.
TRACKER_SIZE = 16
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


def peer(python: Path, script: str, *arguments: object) -> list[float]:
    """The numbers on the last line that a peer prints. The last of them is its seconds."""
    printed = output(python, PROJECT / "scripts" / "workloads" / script, *arguments)
    return [float(word) for word in printed.splitlines()[-1].split()]


def wall_seconds(*command: object) -> float:
    start = time.perf_counter()
    output(*command, "--quiet")
    return time.perf_counter() - start


def seconds_per_step(*flags: object) -> float:
    return float(dipf_json("bench", *flags, "--threads", 2)["seconds_per_step"])


def in_turn(rounds: int, *sides: Callable[[], float]) -> list[float]:
    """Each side's median over so many rounds."""
    times = [[side() for side in sides] for _ in range(rounds)]
    return [statistics.median(of_side) for of_side in zip(*times, strict=True)]


def beside(ours: float, *theirs: float) -> list[str]:
    """The seconds of dipf, and those of the others with how many times faster it is."""
    return [f"{ours:.3f} s", *(f"{seconds:.3f} s ({seconds / ours:.2f}×)" for seconds in theirs)]


def simulate(path: Path, series: int, *flags: object) -> Path:
    output(DIPF, "simulate", *flags, "--series", series, "--out", path)
    return path


def compare(python: Path, folder: Path, workload: Workload, resampler: str, rounds: int) -> list[str]:
    """A training step of the standard workload."""
    data = simulate(folder / "bench.csv", 32, *workload.simulation)
    medians = in_turn(
        rounds,
        lambda: seconds_per_step(*workload.flags, "--resampler", resampler, "--particles", PARTICLES),
        lambda: peer(python, "pydpf_step.py", data, resampler, PARTICLES)[-1],
        lambda: peer(python, "jax_step.py", data, resampler, PARTICLES)[-1],
    )
    return [workload.name, resampler, *beside(*medians)]


def compare_within(python: Path, folder: Path, workload: Workload, rounds: int) -> list[str]:
    """PyDPF's step with dipf's transport, and with its own."""
    data = simulate(folder / "bench.csv", 32, *workload.simulation)
    medians = in_turn(
        rounds,
        lambda: peer(python, "pydpf_step.py", data, "dipf", PARTICLES)[-1],
        lambda: peer(python, "pydpf_step.py", data, "ot", PARTICLES)[-1],
    )
    return [workload.name, *beside(*medians)]


def compare_filtering(python: Path, folder: Path, rounds: int) -> list[str]:
    """The bootstrap filter in 25 dimensions, with dipf's distance from the Kalman filter."""
    data = simulate(folder / "linear-25.csv", 16, "--system", LINEAR_25, "--attacker", "kf")
    command = [DIPF, "filter", data, "--system", LINEAR_25, "--threads", 2]
    medians = in_turn(
        rounds,
        lambda: wall_seconds(*command, "--with", "pf", "--particles", FILTER_PARTICLES, "--out", folder / "pf.csv"),
        lambda: peer(python, "pydpf_filter.py", data, FILTER_PARTICLES)[-1],
    )
    output(*command, "--with", "kf", "--out", folder / "kf.csv")
    distance = statistics.mean(squared_distances(folder / "pf.csv", folder / "kf.csv"))
    return ["Bootstrap filter, PyDPF", *beside(*medians), f"squared distance from the Kalman filter {distance:.3f}"]


def compare_ipf(python: Path, folder: Path, rounds: int) -> list[str]:
    """The paper's I-PF, with each side's RMSE."""
    data = simulate(folder / "rough-radar.csv", 64, "--system", ROUGH_RADAR)
    estimates = folder / "ipf.csv"
    flags = ["--with", "ipf", "--start", "known", "--resampling", "systematic", "--particles", FILTER_PARTICLES]
    medians = in_turn(
        rounds,
        lambda: wall_seconds(DIPF, "filter", data, "--system", ROUGH_RADAR, *flags, "--threads", 2, "--out", estimates),
        lambda: peer(python, "jax_ipf.py", data, FILTER_PARTICLES)[-1],
    )
    pairs = zip(means(estimates), means(data, "xhat_"), strict=True)
    ours = math.sqrt(statistics.mean(math.dist(*pair) ** 2 for pair in pairs))
    theirs = peer(python, "jax_ipf.py", data, FILTER_PARTICLES)[0]
    return ["I-PF, JAX", *beside(*medians), f"RMSE {ours:.2f} and {theirs:.2f}"]


def compare_tracker(python: Path, folder: Path, rounds: int) -> list[str]:
    """A training step of the learned tracker."""
    data = simulate(folder / "fielded-radar.csv", 200, "--system", "fielded-radar")
    medians = in_turn(
        rounds,
        lambda: seconds_per_step("--structure", "tracker", "--series", TRACKER_SIZE, "--particles", TRACKER_SIZE),
        lambda: peer(python, "torch_tracker.py", data, TRACKER_SIZE, TRACKER_SIZE)[-1],
    )
    return ["Tracker's step, PyTorch", *beside(*medians), ""]


def compare_threads(folder: Path, rounds: int) -> list[str]:
    """A whole run without a config on 100,000 rows."""
    data = simulate(folder / "radar.csv", 2000, "--system", "radar", "--steps", 50)
    command = [DIPF, "train", "--data", data, "--out", folder / "run", "--overwrite", "--threads"]
    medians = in_turn(rounds, lambda: wall_seconds(*command, 2), lambda: wall_seconds(*command, 1))
    return ["Run without a config, one thread", *beside(*medians), ""]


def compare_identification(earlier: Path, folder: Path) -> list[str]:
    """A fit of five parameters. It takes so long that one round is enough."""
    data = simulate(folder / "rough-radar.csv", 200, "--system", ROUGH_RADAR)
    flags = ["identify", data, "--system", ROUGH_RADAR, "--assume", "ekf", "--fit", RADAR_PARAMETERS, "--threads", 2]
    return ["`identify`, the earlier dipf", *beside(wall_seconds(DIPF, *flags), wall_seconds(earlier, *flags)), ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environment", type=Path, default=Path("runs/peers"), help="where the peers are installed")
    parser.add_argument("--rounds", type=int, default=3)
    names = ["training", "resampler", "ipf", "filtering", "tracker", "threads", "identify"]
    parser.add_argument("--only", choices=names, nargs="+", default=names, help="run some of the workloads")
    parser.add_argument("--earlier", type=Path, help="another build of the command, to time `identify` against")
    parser.add_argument(
        "--package", default=PROJECT, help="the dipf that is installed beside the peers, such as a wheel"
    )
    arguments = parser.parse_args()
    python = install(arguments.environment)
    if sys.platform == "linux":
        # JAX has no setting for its threads, so every side is held to the same two cores.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    folder, rounds = arguments.environment, arguments.rounds
    if "training" in arguments.only:
        rows = (compare(python, folder, workload, kind, rounds) for workload in WORKLOADS for kind in ("ot", "soft"))
        print_table(["State", "Resampler", "dipf", "PyDPF", "JAX"], rows)
    if "resampler" in arguments.only:
        output(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", arguments.package)
        rows = (compare_within(python, folder, workload, rounds) for workload in WORKLOADS)
        print_table(["State", "PyDPF with dipf's resampler", "PyDPF"], rows)
    jobs: dict[str, Callable[[], list[str]]] = {
        "ipf": lambda: compare_ipf(python, folder, rounds),
        "filtering": lambda: compare_filtering(python, folder, rounds),
        "tracker": lambda: compare_tracker(python, folder, rounds),
        "threads": lambda: compare_threads(folder, rounds),
    }
    if arguments.earlier:
        jobs["identify"] = lambda: compare_identification(arguments.earlier, folder)
    if wanted := [job for name, job in jobs.items() if name in arguments.only]:
        print_table(["Job, and the other side", "dipf", "The other", "Accuracy"], (job() for job in wanted))


if __name__ == "__main__":
    main()
