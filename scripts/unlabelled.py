"""Measures what dipf does without labels: identification, smoothing, forecasts, and a family of attackers."""

import argparse
import csv
import math
import time
from collections.abc import Callable
from pathlib import Path

from common import DIPF, ONE_THREAD, PROJECT, Json, dipf_json, output, print_table, scores, train

Row = dict[str, str]
TRUE_NOISE = 1.0
AHEAD = 5
KNOWN = ["--start", "known", "--system"]
FILTERS: dict[str, list[list[object]]] = {
    "linear": [
        ["ikf", *KNOWN, "linear"],
        ["ipf", *KNOWN, "linear"],
        ["ipf", "--particles", 1000, *KNOWN, "linear"],
        [PROJECT / "checkpoints" / "linear-ekf"],
    ],
    "growth": [
        ["ipf", "--assume", "pf", "--particles", 200, *KNOWN, "growth"],
        [PROJECT / "checkpoints" / "growth-pf"],
    ],
}


def simulate(folder: Path, system: str, attacker: str, series: int, seed: int) -> Path:
    path = folder / f"{system}-{attacker}-{series}-{seed}.csv"
    output(
        DIPF,
        "simulate",
        "--system",
        system,
        "--attacker",
        attacker,
        "--series",
        series,
        "--seed",
        seed,
        "--out",
        path,
        "-q",
    )
    return path


def fit(log: Path, candidates: str, start: float) -> Json:
    start_at = ["--parameter", f"sensor_noise={start}"]
    return dipf_json("identify", log, "--system", "growth", "--assume", candidates, "--fit", "sensor_noise", *start_at)


def noise_of(found: Json) -> tuple[float, float]:
    fitted = found["candidates"][0]["parameters"]["sensor_noise"]
    return fitted["value"], fitted["standard_error"] or math.nan


def identification(folder: Path) -> None:
    def row(attacker: str, start: float) -> list[str]:
        log = simulate(folder, "growth", attacker, 200, 100)
        began = time.monotonic()
        found = fit(log, "ekf,ukf,pf", start)
        seconds = time.monotonic() - began
        best, second = found["candidates"][:2]
        lead = f"{second['behind']:.0f} ± {second['behind_standard_error']:.0f}"
        value, error = noise_of(found)
        return [
            attacker,
            f"{start}",
            best["assume"],
            lead,
            f"{value:.3f} ± {error:.3f}",
            f"{seconds:.0f}",
            f"{len(found['warnings'])}",
        ]

    header = ["Attacker", "Start", "Named", "Lead", "sensor_noise", "Seconds", "Warnings"]
    print_table(header, (row(attacker, start) for attacker in ["ekf", "ukf", "pf"] for start in [0.25, 4]))


def coverage(folder: Path) -> None:
    def row(seed: int) -> list[str]:
        found = fit(simulate(folder, "growth", "ukf", 200, seed), "ukf", 4 if seed % 2 else 0.25)
        value, error = noise_of(found)
        return [
            f"{seed}",
            f"{value:.4f} ± {error:.4f}",
            f"{abs(value - TRUE_NOISE) <= 2 * error}",
            f"{len(found['warnings'])}",
        ]

    print_table(["Seed", "sensor_noise", "Covered", "Warnings"], map(row, range(201, 221)))


def rows_of(text: str) -> list[Row]:
    return list(csv.DictReader(text.splitlines()))


def rmse(truth: list[Row], estimates: list[Row]) -> float:
    components = [name.removeprefix("xhat_") for name in truth[0] if name.startswith("xhat_")]
    pairs = zip(truth, estimates, strict=True)
    return math.sqrt(
        sum((float(a[f"xhat_{i}"]) - float(b[f"mean_{i}"])) ** 2 for a, b in pairs for i in components) / len(truth)
    )


def outputs(folder: Path) -> None:
    def row(system: str, options: list[object]) -> list[str]:
        log = simulate(folder, system, "kf" if system == "linear" else "pf", 1000, 100)
        truth = rows_of(log.read_text())
        # Of every ten actions the last five are withheld, so each tenth is forecast five steps ahead.
        planned = folder / "planned.csv"
        with planned.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(truth[0]))
            writer.writeheader()
            writer.writerows(
                row | {"a_0": ""} if (int(row["step"]) - 1) % (2 * AHEAD) >= AHEAD else row for row in truth
            )
        filtered, smoothed, ahead = (
            rows_of(output(DIPF, "filter", data, "--with", *options, *more, "-q"))
            for data, more in [(log, []), (log, ["--smooth"]), (planned, ["--actions"])]
        )
        held = [
            (float(real["a_0"]) - float(own["action_mean_0"])) ** 2 <= 4 * float(own["action_cov_0_0"])
            for real, own in zip(truth, ahead, strict=True)
            if int(real["step"]) % (2 * AHEAD) == 0
        ]
        name = " ".join(str(word) for word in options).removeprefix(f"{PROJECT}/")
        return [
            system,
            name,
            f"{rmse(truth, filtered):.4g}",
            f"{rmse(truth, smoothed):.4g}",
            f"{sum(held) / len(held):.3f}",
        ]

    header = ["System", "Filter", "RMSE", "Smoothed", "Coverage five steps ahead"]
    print_table(header, (row(system, options) for system, filters in FILTERS.items() for options in filters))


def family(folder: Path) -> None:
    run = folder / "family"
    train(run, "growth-family", *ONE_THREAD)

    def row(attacker: str) -> list[str]:
        adapted = folder / f"adapted-{attacker}"
        train(adapted, "--adapt", run, "--data", simulate(folder, "growth", attacker, 500, 1))
        test = ["--data", simulate(folder, "growth", attacker, 1000, 100)]
        before = scores(run, *test, "--attacker", attacker)
        own, best = (before[name]["rmse"] for name in ["learned", "best-informed"])
        after = scores(adapted, *test)["learned"]["rmse"]
        return [
            attacker,
            f"{own:.3g}",
            f"{best:.3g}",
            f"{own / best:.2f}",
            f"{before['learned']['coverage']:.3f}",
            f"{after:.3g}",
        ]

    print_table(["Attacker", "RMSE", "Best informed", "Ratio", "Coverage", "Adapted"], map(row, ["ukf", "pf"]))


TABLES: dict[str, Callable[[Path], None]] = {
    table.__name__: table for table in [identification, coverage, outputs, family]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--out", type=Path, default=Path("runs/unlabelled"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    TABLES[arguments.table](arguments.out)


if __name__ == "__main__":
    main()
