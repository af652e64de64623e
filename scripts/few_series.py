"""Measures runs that have labels, and no config or system. It needs the Python package, and the command as DIPF."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mean

from common import ONE_THREAD, PROJECT, Json, in_parallel, print_table, scores, seconds_of, settings, train
from trackers import simulate, write

ATTACKERS = ["kalman", "servo", "drift", "clutter", "cognitive"]
COLUMNS = "x|xhat|a"
Rows = Iterator[list[str]]


@dataclass(frozen=True)
class Outcome:
    structure: str
    seconds: float
    filters: dict[str, Json]

    @property
    def learned(self) -> Json:
        return self.filters["learned"]


def outcome(run: Path, log: Path, test: Path, *flags: str) -> Outcome:
    picked = train(run, "--data", log, *flags, *ONE_THREAD)["picked"]
    return Outcome(picked.split()[1], seconds_of(run), scores(run, "--data", test))


def attacker_row(out: Path, seeds: list[int], name: str) -> list[str]:
    test = write(simulate(name, 500, seeds[0]), out / f"{name}-test.csv", COLUMNS)
    cells, seconds = [f"`{name}`"], 0.0
    for series in (10, 50):
        logs = [write(simulate(name, series, s), out / f"{name}-{series}-{s}.csv", COLUMNS) for s in seeds[1:]]
        runs = [outcome(log.with_suffix(""), log, test) for log in logs]
        learned, ridge = (mean(run.filters[row]["rmse"] for run in runs) for row in ("learned", "ridge"))
        cells += [f"**{learned:.3f}**", f"{ridge:.3f}", f"{mean(run.learned['coverage'] for run in runs):.3f}"]
        seconds = max(seconds, *(run.seconds for run in runs))
    return [*cells, f"{seconds:.0f}"]


def attackers(arguments: argparse.Namespace) -> Rows:
    yield ["Attacker", "10 series", "Ridge", "Coverage", "50 series", "Ridge", "Coverage", "Seconds, at most"]
    yield from in_parallel(partial(attacker_row, arguments.runs, arguments.seeds), arguments.only)


def radar(arguments: argparse.Namespace) -> Rows:
    yield ["Picked", "Seconds", "RMSE", "Coverage", "Ridge", "Inverted action", "Own-state", "Best informed"]
    test = write(simulate("radar", 1000, arguments.seeds[0]), arguments.runs / "radar-test.csv", COLUMNS)
    best = scores(PROJECT / "checkpoints" / "fielded-radar", "--data", test, "--angles", "a_1")["best-informed"]["rmse"]
    log = write(simulate("radar", 2000, arguments.seeds[1]), arguments.runs / "radar.csv", COLUMNS)
    run = outcome(log.with_suffix(""), log, test, "--angles", "a_1")
    controls = [run.filters[name]["rmse"] for name in ("ridge", "inverted-action", "own-state")]
    figures = [f"**{run.learned['rmse']:.1f}**", f"{run.learned['coverage']:.3f}"]
    yield [run.structure, f"{run.seconds:.0f}", *figures, *(f"{rmse:.1f}" for rmse in [*controls, best])]


def flights(arguments: argparse.Namespace) -> Rows:
    yield ["Seed", "Picked", "Seconds", "RMSE", "Coverage", "Ridge", "Own-state", "Coverage in its folds"]
    log, test = (arguments.flights / f"nanobench-{side}.csv" for side in ("train", "test"))

    def row(seed: int) -> list[str]:
        folder = arguments.runs / f"flights-{seed}"
        run = outcome(folder, log, test, *settings(f"seed={seed}"))
        low, high = json.loads((folder / "metrics.json").read_text())["filters"][0]["coverage_interval"]
        figures = [f"**{run.learned['rmse']:.4f}**", f"{run.learned['coverage']:.3f}"]
        controls = [f"{run.filters[name]['rmse']:.4f}" for name in ("ridge", "own-state")]
        return [str(seed), run.structure, f"{run.seconds:.0f}", *figures, *controls, f"{low:.2f} to {high:.2f}"]

    yield from in_parallel(row, range(3))


def main() -> None:
    tables = {"attackers": attackers, "radar": radar, "flights": flights}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--only", nargs="+", choices=ATTACKERS, default=ATTACKERS, help="the rows of `attackers`")
    parser.add_argument("--seeds", nargs="+", type=int, default=[109, 41, 42, 43], help="the test set's comes first")
    parser.add_argument("--flights", type=Path, default=Path(), help="the folder with the NanoBench files")
    parser.add_argument("--runs", type=Path, default=Path("runs/few-series"), help="where the logs and runs are kept")
    arguments = parser.parse_args()
    arguments.runs.mkdir(parents=True, exist_ok=True)
    rows = tables[arguments.table](arguments)
    print_table(next(rows), rows)


if __name__ == "__main__":
    main()
