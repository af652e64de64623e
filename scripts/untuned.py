"""Trains on logs without a config or a system, and scores the result beside a GRU and the best-informed filter."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import waypoints
from common import DIPF, ONE_THREAD, PROJECT, in_parallel, output, print_table, scores, seconds_of, train, train_control

SYSTEMS = PROJECT / "configs" / "systems"
HEADER = ["Problem", "Picked", "Seconds", "RMSE", "Best informed", "Ratio", "Coverage", "GRU", "GRU's ratio"]


@dataclass(frozen=True)
class Problem:
    name: str
    system: str | Path
    attacker: str
    angles: str | None = None
    fresh_series: int = 600
    fresh_steps: int | None = None
    # Whether the label of this column is kept at this step.
    keeps: Callable[[str, int], bool] | None = None


def long_linear(name: str, keeps: Callable[[str, int], bool] | None = None) -> Problem:
    return Problem(name, "linear", "kf", fresh_series=100, fresh_steps=500, keeps=keeps)


PROBLEMS = [
    # About one attacker in a few thousand loses track here, so it takes more series.
    Problem("turn", SYSTEMS / "turn.toml", "ekf", "a_1", fresh_series=3000),
    Problem("hidden-site", SYSTEMS / "hidden-site.toml", "ekf", "a_1"),
    Problem("radar", "radar", "ekf", "a_0"),
    Problem("lorenz", SYSTEMS / "lorenz.toml", "ekf"),
    Problem("linear-12", SYSTEMS / "linear-12.toml", "kf", fresh_series=300),
    Problem("turning", SYSTEMS / "turning.toml", "ekf", "a_0,x_2"),
    Problem("growth", "growth", "pf"),
    long_linear("linear-500"),
    long_linear("linear-500-fifth", lambda _, step: step % 5 == 0),
    long_linear("linear-500-velocity", lambda column, step: column == "xhat_0" or step % 10 == 0),
]


def hide_labels(log: Path, keeps: Callable[[str, int], bool]) -> None:
    header, *rows = csv.reader(log.read_text().splitlines())
    for row in rows:
        for place, column in enumerate(header):
            if column.startswith("xhat") and not keeps(column, int(row[1])):
                row[place] = ""
    with log.open("w", newline="") as out:
        csv.writer(out).writerows([header, *rows])


def write_logs(problem: Problem, log: Path, fresh: Path) -> None:
    simulate = [DIPF, "simulate", "--system", problem.system, "--attacker", problem.attacker]
    output(*simulate, "--series", 3000, "--seed", 11, "--out", log)
    length = ["--steps", problem.fresh_steps] if problem.fresh_steps else []
    output(*simulate, "--series", problem.fresh_series, *length, "--seed", 100, "--out", fresh)
    if problem.keeps:
        hide_labels(log, problem.keeps)


def row_of(runs: Path, name: str) -> list[str]:
    run, log, fresh = runs / name, runs / f"{name}.csv", runs / f"{name}-fresh.csv"
    problem = next((problem for problem in PROBLEMS if problem.name == name), None)
    if problem:
        write_logs(problem, log, fresh)
        angles = ["--angles", problem.angles] if problem.angles else []
        scoring = ["--system", problem.system, "--attacker", problem.attacker]
    else:
        waypoints.write(log, series=5000, steps=17, labelled_every=4, seed=11)
        waypoints.write(fresh, series=1000, steps=150, labelled_every=1, seed=100)
        angles = ["--angles", "a_0,xhat_2"]
        scoring = ["--particles", "25"]
    metrics = train(run, "--data", log, *angles, *ONE_THREAD)
    rows = scores(run, "--data", fresh, *scoring)
    learned, best = rows["learned"], rows.get("best-informed")
    control_run = train_control(run)
    control = scores(control_run, "--data", fresh)["learned"]
    return [
        f"`{name}`",
        metrics["picked"].split()[1],
        f"{seconds_of(run):.0f}, {seconds_of(control_run):.0f}",
        f"{learned['rmse']:#.3g} ± {learned['rmse_standard_error']:.1g}",
        f"{best['rmse']:#.3g}" if best else "",
        f"**{learned['rmse'] / best['rmse']:.3f}**" if best else "",
        f"{learned['coverage']:.3f}",
        f"{control['rmse']:#.3g}",
        f"{control['rmse'] / best['rmse']:.3f}" if best else "",
    ]


def main() -> None:
    names = [problem.name for problem in PROBLEMS] + ["waypoints"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="the rows to make")
    parser.add_argument("--runs", type=Path, default=Path("runs/untuned"), help="where the logs and runs are kept")
    arguments = parser.parse_args()
    arguments.runs.mkdir(parents=True, exist_ok=True)
    print_table(HEADER, in_parallel(partial(row_of, arguments.runs), arguments.only))


if __name__ == "__main__":
    main()
