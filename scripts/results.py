"""Makes the tables of results that a sweep cannot. A finished run is not trained again."""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import (
    DIPF,
    ONE_THREAD,
    PROJECT,
    Json,
    in_parallel,
    output,
    print_table,
    scores,
    seconds_of,
    settings,
    squared_distances,
    train,
    train_control,
)

PRESETS = ["growth-pf", "growth-ekf", "bearing-ekf", "gamma-ekf", "gamma-upf", "linear-ekf"]
FRESH = ["--series", "2000", "--seed", "100"]
SET_SEEDS = range(201, 206)
Rows = Iterator[list[str]]


def score(checkpoint: Path, *flags: str) -> dict[str, Json]:
    """Each filter's figures on the fresh series."""
    return scores(checkpoint, *FRESH, *flags)


def preset_row(runs: Path, preset: str) -> list[str]:
    train(runs / preset, preset, *settings("data.test=0"), *ONE_THREAD)
    rows = score(runs / preset)
    learned = rows["learned"]
    control_run = train_control(runs / preset)
    control = score(control_run, "--quick")["learned"]
    return [
        f"`{preset}`",
        f"{seconds_of(runs / preset):.0f}, {seconds_of(control_run):.0f}",
        f"**{learned['rmse']:#.3g}** ± {learned['rmse_standard_error']:.1g}",
        *(f"{row['rmse']:#.3g}" for row in (control, rows["ipf"], rows["best-informed"], rows["own-state"])),
        f"{learned['rmse'] / rows['ipf']['rmse']:.3f}",
        f"{learned['coverage']:.3f}",
        f"{learned['mean_variance'] / learned['rmse'] ** 2:.2f}",
    ]


def presets(runs: Path) -> Rows:
    yield ["Preset", "Seconds", "Learned", "GRU", "I-PF", "Best informed", "Own-state",
           "Learned / I-PF", "Coverage", "Variance / MSE"]  # fmt: skip
    yield from in_parallel(partial(preset_row, runs), PRESETS)


def ratios_by_set(preset: str) -> list[str]:
    checkpoint = PROJECT / "checkpoints" / preset
    sets = [scores(checkpoint, "--series", 2000, "--seed", seed) for seed in SET_SEEDS]
    return [f"`{preset}`", *(f"{rows['learned']['rmse'] / rows['best-informed']['rmse']:.2f}" for rows in sets)]


def sets(_: Path) -> Rows:
    yield ["Checkpoint", *(f"Seed {seed}" for seed in SET_SEEDS)]
    yield from in_parallel(ratios_by_set, [*PRESETS, "fielded-radar"])


def linear_25(runs: Path) -> Rows:
    yield ["Particles", "Squared distance from the Kalman filter's mean"]
    system = ["--system", PROJECT / "configs" / "systems" / "linear-25.toml", "--quiet"]
    runs.mkdir(parents=True, exist_ok=True)
    data, exact, found = (runs / f"linear-25-{name}.csv" for name in ("data", "kf", "pf"))
    output(DIPF, "simulate", *system, "--attacker", "kf", "--series", 16, "--out", data)
    output(DIPF, "filter", data, *system, "--with", "kf", "--out", exact)
    for particles in (25, 100, 1000):
        output(DIPF, "filter", data, *system, "--with", "pf", "--particles", particles, "--out", found)
        yield [str(particles), f"{statistics.mean(squared_distances(found, exact)):.3g}"]


def main() -> None:
    tables = {"presets": presets, "sets": sets, "linear-25": linear_25}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=Path, default=Path("runs/results"), help="where the runs are kept")
    arguments = parser.parse_args()
    rows = tables[arguments.table](arguments.runs)
    print_table(next(rows), rows)


if __name__ == "__main__":
    main()
