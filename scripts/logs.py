"""Trains without a config on a log with uneven times, and on one whose only action is a mode."""

import argparse
import csv
import random
from collections.abc import Callable
from pathlib import Path

from common import DIPF, ONE_THREAD, PROJECT, in_parallel, output, print_table, scores, train

UNEVEN = PROJECT / "configs" / "systems" / "uneven.toml"
Row = dict[str, str]


def simulate(path: Path, system: object, series: int, seed: int, keep: Callable[[Row], Row]) -> Path:
    """A log with what `keep` makes of each simulated row."""
    text = output(
        DIPF, "simulate", "--system", system, "--attacker", "kf", "--series", series, "--seed", seed, "--quiet"
    )
    rows = [keep(row) for row in csv.DictReader(text.splitlines())]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def without(row: Row, *names: str) -> Row:
    return {name: cell for name, cell in row.items() if name not in names}


def with_mode(row: Row, noise: random.Random) -> Row:
    """The radar searches, tracks or locks as its estimate lies behind, on or ahead of the target."""
    error = float(row["xhat_0"]) - float(row["x_0"]) + noise.gauss(0, 0.3)
    return without(row, "a_0", "y_0") | {"mode": "search" if error < -0.6 else "track" if error < 0.6 else "lock"}


def uneven(folder: Path, name: str, dropped: str) -> list[str]:
    log = simulate(folder / f"{name}.csv", UNEVEN, 2000, 1, lambda row: without(row, "y_0", dropped))
    test = simulate(folder / f"{name}-test.csv", UNEVEN, 1000, 100, lambda row: without(row, "y_0", dropped))
    train(folder / name, "--data", log, *ONE_THREAD)
    known = ["--system", UNEVEN, "--attacker", "kf"] if dropped == "step" else []
    return describe(name, scores(folder / name, "--data", test, *known))


def mode(folder: Path, name: str, is_shown: bool) -> list[str]:
    noise = random.Random(0)

    def keep(row: Row) -> Row:
        # A filter needs an action, so the control gets one that never changes.
        return with_mode(row, noise) | ({} if is_shown else {"mode": "track"})

    log = simulate(folder / f"{name}.csv", "linear", 2000, 1, keep)
    test = simulate(folder / f"{name}-test.csv", "linear", 1000, 100, keep)
    train(folder / name, "--data", log, "--categories", "mode", *ONE_THREAD)
    return describe(name, scores(folder / name, "--data", test))


def describe(name: str, rows: dict[str, dict[str, float]]) -> list[str]:
    learned = rows["learned"]
    exact = rows.get("best-informed")
    return [
        name,
        f"{learned['rmse']:.3f} ± {learned['rmse_standard_error']:.3f}",
        f"{learned['coverage']:.3f}",
        f"{exact['rmse']:.3f}" if exact else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/logs"))
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    jobs: list[Callable[[], list[str]]] = [
        lambda: uneven(folder, "with-time", "step"),
        lambda: mode(folder, "with-mode", True),
        lambda: uneven(folder, "without-time", "time"),
        lambda: mode(folder, "without-mode", False),
    ]
    print_table(["Log", "RMSE", "Coverage", "The exact filter's RMSE"], in_parallel(lambda job: job(), jobs))


if __name__ == "__main__":
    main()
