"""Trains and scores what the tables of docs/results.md show. A finished run is not trained again."""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import (
    ONE_THREAD,
    PROJECT,
    Json,
    in_parallel,
    print_table,
    scores,
    seconds_of,
    settings,
    train,
    train_control,
)

PRESETS = ["growth-pf", "growth-ekf", "bearing-ekf", "gamma-ekf", "gamma-upf", "linear-ekf"]
FRESH = ["--series", "2000", "--seed", "100"]
Rows = Iterator[list[str]]


def train_untested(run: Path, config: object, *assignments: str) -> Json:
    return train(run, config, *settings("data.test=0", *assignments))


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


def menu(runs: Path) -> Rows:
    yield ["Config", "RMSE", "Coverage", "Last stage, per step", "Baseline"]
    for config in sorted((PROJECT / "configs" / "menu").glob("*.toml")):
        train_untested(runs / config.stem, config)
        rows = score(runs / config.stem, "--quick")
        stages = range(config.read_text().count("[[stages]]"))
        brief = ["data.series=100", "data.validation=0", *(f"stages.{stage}.steps=20" for stage in stages)]
        metrics = train_untested(runs / "timing" / config.stem, config, *brief)
        baseline = "constant" if "constant" in rows else "own-state"
        yield [
            f"`{config.stem}`",
            f"{rows['learned']['rmse']:.2f}",
            f"{rows['learned']['coverage']:.2f}",
            f"{1000 * metrics['seconds_per_step'][-1]:.0f} ms",
            f"{baseline} {rows[baseline]['rmse']:.2f}",
        ]


def semi_supervised(runs: Path) -> Rows:
    yield ["Trained on", "RMSE", "Log-likelihood per step"]
    folders = [runs / f"semi-supervised-{seed}" for seed in range(3)]
    for seed, folder in enumerate(folders):
        train_untested(folder, "semi-supervised", f"seed={seed}")
    for name, stage in (("the 10 labelled series alone", "stage-0"), ("all 4,000", "best")):
        rows = [score(folder / stage, "--quick")["learned"] for folder in folders]
        yield [name, *(f"{statistics.mean(row[key] for row in rows):.3f}" for key in ("rmse", "log_likelihood"))]


def main() -> None:
    tables = {"presets": presets, "menu": menu, "semi-supervised": semi_supervised}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=Path, default=Path("runs/results"), help="where the runs are kept")
    arguments = parser.parse_args()
    rows = tables[arguments.table](arguments.runs)
    print_table(next(rows), rows)


if __name__ == "__main__":
    main()
