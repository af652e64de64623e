"""Measures the trackers that dipf learns from a rough system. It needs the Python package, and the command as DIPF."""

import argparse
import io
import json
import os
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, stdev

import numpy as np
import pandas as pd

import dipf
from attackers import ON_A_LINE, Floats
from common import DIPF, ONE_THREAD, PROJECT, in_parallel, output, print_table, scores, settings

SYSTEMS = PROJECT / "configs" / "systems"
TRAINING_SEEDS = (11, 12, 13)
TEST_SEED = 106
# The default resampler was chosen on these series, so no other table has them.
VALIDATION_SEED = 104
PUSH = 5.0
# The rows from the start of the push on, counted from 0, over which a forecast sees no action.
HIDDEN = slice(30, 45)
RESAMPLERS = ("ot", "stop-gradient", "soft", "systematic")
BEARING = """base = "bearing"
parameters = { process_noise = 0.01, sensor_noise = 0.00274, action_noise = 0.00762 }
"""
WRONG_NOISES = {
    "bearing": {"0.01,": "0.03,", "0.00274": "0.000914", "0.00762": "0.0228"},
    "turn": {
        "q1 = 0.1": "q1 = 0.3",
        "q2 = 1.75e-4": "q2 = 5.25e-4",
        "[100, 1e-5]": "[33.3, 3.33e-6]",
        "[25, 2.5e-6]": "[75, 7.5e-6]",
    },
    "uneven": {
        "process_noise = 0.1": "process_noise = 0.3",
        "sensor_noise = 4": "sensor_noise = 1.33",
        "action_noise = 1": "action_noise = 3",
    },
}


def pushed(x: Floats) -> Floats:
    """The same flights, with a steady acceleration across the beam from step 31 on."""
    x = x.copy()
    offset, drift = np.zeros((2, len(x), 2))
    for step in range(HIDDEN.start, x.shape[1]):
        east, north = x[:, step - 1, :2].T
        push = PUSH * np.column_stack([-north, east]) / np.hypot(east, north)[:, None]
        offset += drift + push / 2
        drift += push
        x[:, step] += np.hstack([offset, drift])
    return x


def simulate(name: str, series: int, seed: int) -> dipf.Dataset:
    if name in ON_A_LINE:
        paths = dipf.simulate("linear", series=series, seed=seed, quiet=True)
        return dipf.simulate(attacker=ON_A_LINE[name], x=paths, seed=seed, quiet=True)
    data = dipf.simulate("fielded-radar", series=series, seed=seed, quiet=True)
    if name == "push":
        return dipf.simulate("fielded-radar", x=pushed(np.asarray(data.x)), seed=seed, quiet=True)
    return data


def write(data: dipf.Dataset, path: Path, columns: str) -> Path:
    data.to_pandas().filter(regex=f"^(series|step|time|({columns})_\\d+)$").to_csv(path, index=False)
    return path


def rmse(means: Floats, data: dipf.Dataset) -> float:
    labels = np.asarray(data.xhat)
    return float(np.sqrt(np.square(means.reshape(labels.shape) - labels).sum(-1).mean()))


def filtered(log: Path, *flags: object) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(output(DIPF, "filter", log, "--with", *flags, *ONE_THREAD, "--quiet")))


@dataclass
class Run:
    folder: Path
    seconds: float
    warnings: list[str]


def cpu_seconds(*arguments: object) -> float:
    """What a dipf command takes on one thread. Unlike the clock's time, it hardly depends on other load."""
    words = [DIPF, *map(str, arguments), *ONE_THREAD, "--quiet"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as job:
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), words)
    return usage.ru_utime + usage.ru_stime


def train(folder: Path, log: Path, rough: Path, *flags: object) -> Run:
    """It is trained unless it has finished before."""
    cost = folder.with_suffix(".json")
    if not cost.exists():
        seconds = cpu_seconds("train", "--data", log, "--system", rough, "--out", folder, "--overwrite", *flags)
        cost.write_text(json.dumps(seconds))
    metrics = json.loads((folder / "metrics.json").read_text())
    return Run(folder, json.loads(cost.read_text()), metrics.get("warnings", []))


def score(run: Run, test: Path, reference: float) -> tuple[float, float]:
    """The ratio of the RMSEs, and the coverage."""
    row = scores(run.folder, "--data", test, "--quick")["learned"]
    return row["rmse"] / reference, row["coverage"]


def cell(runs: list[Run], test: Path, reference: float) -> str:
    ratios, coverages = zip(*(score(run, test, reference) for run in runs), strict=True)
    return f"**{mean(ratios):.3f}** ({min(ratios):.2f} to {max(ratios):.2f}), {mean(coverages):.3f}"


class Problem:
    """An attacker, with fresh series and the RMSE on them of the I-PF that is told everything."""

    def __init__(self, out: Path, name: str, fresh: int = TEST_SEED) -> None:
        self.out, self.name = out, name
        self.trained_on = "radar" if name == "push" else name
        self.rough = SYSTEMS / ("rough-line.toml" if name in ON_A_LINE else "rough-radar.toml")
        self.data = simulate(name, 500, fresh)
        self.test = write(self.data, out / f"{name}-test-{fresh}.csv", "x|xhat|a")
        self.logs = {
            (series, seed): write(simulate(self.trained_on, series, seed), self.log(series, seed), columns)
            for series, columns in [(200, "x|a"), (10, "x|xhat|a")]
            for seed in TRAINING_SEEDS
        }
        known = out / f"{name}-reference-{fresh}.json"
        if not known.exists():
            known.write_text(json.dumps(rmse(np.asarray(self.ipf().filter(self.data, quiet=True).mean), self.data)))
        self.reference: float = json.loads(known.read_text())

    def log(self, series: int, seed: int) -> Path:
        return self.out / f"{self.trained_on}-{series}-{seed}.csv"

    def ipf(self) -> dipf.KnownModel:
        if self.name in ON_A_LINE:
            return dipf.KnownModel("ipf", attacker=ON_A_LINE[self.name], particles=1500)
        return dipf.KnownModel("ipf", "fielded-radar", start="known", particles=3000)

    def run(self, series: int, seed: int, resampler: str | None = None) -> Run:
        """Without a `resampler` it has no config."""
        log = self.log(series, seed)
        flags = [] if resampler is None else settings(f"model.resampler.kind={resampler}")
        return train(log.with_name(f"{log.stem}-{resampler or 'auto'}"), log, self.rough, *flags)

    def without_category(self, log: Path) -> Path:
        """The rough system has none, and the known-model filters would refuse it."""
        if self.name != "cognitive":
            return log
        path = log.with_name(f"{log.stem}-numbers.csv")
        pd.read_csv(log).drop(columns="a_1").to_csv(path, index=False)
        return path

    def inverted(self, system: Path) -> float:
        table = filtered(self.without_category(self.test), "iekf", "--system", system, "--start", "known")
        return rmse(table.filter(regex="^mean_").to_numpy(), self.data) / self.reference

    def identified(self, seed: int) -> float:
        log = self.without_category(self.log(200, seed))
        fitted = log.with_suffix(".toml")
        if not fitted.exists():
            on_a_line = ["--assume", "kf", "--fit", "q,sensor_noise,action_noise"]
            fit = on_a_line if self.name in ON_A_LINE else ["--assume", "ekf", "--fit", "q,gate_noise,pointing_noise"]
            output(DIPF, "identify", log, "--system", self.rough, *fit, "--out", fitted, *ONE_THREAD, "--quiet")
        return self.inverted(fitted)


def summarised(problem: Problem, series: int) -> tuple[str, list[Run]]:
    runs = [problem.run(series, seed) for seed in TRAINING_SEEDS]
    return cell(runs, problem.test, problem.reference), runs


def problems(out: Path, names: Iterable[str]) -> list[Problem]:
    return [Problem(out, name) for name in names]


def attackers(out: Path) -> None:
    def row(problem: Problem) -> list[str]:
        unlabelled, runs = summarised(problem, 200)
        warned = sum(bool(run.warnings) for run in runs)
        labelled, more = summarised(problem, 10) if problem.name not in ("crowd", "push", "servo") else ("", [])
        return [
            problem.name,
            f"{problem.reference:.3g}",
            f"{problem.inverted(problem.rough):.2f}",
            f"{problem.identified(TRAINING_SEEDS[0]):.2f}",
            unlabelled,
            f"{warned}",
            labelled,
            f"{max(run.seconds for run in runs + more):.0f}",
        ]

    header = ["Attacker", "Reference", "Rough system", "identify", "200 series, no labels", "Runs that warn"]
    # The push comes last, since it needs the radar's runs.
    groups = [["radar", "kalman", "clutter", "cognitive", "crowd", "servo"], ["push"]]
    rows = (cells for names in groups for cells in in_parallel(row, problems(out, names)))
    print_table([*header, "10 labelled series", "Seconds"], rows)


def forecast(out: Path) -> None:
    problem = Problem(out, "push")
    x, a, xhat = (np.array(signal) for signal in (problem.data.x, problem.data.a, problem.data.xhat))
    a[:, HIDDEN] = np.nan
    last = HIDDEN.stop - 1
    truth = np.sqrt(np.square(xhat - x)[:, last, :2].sum(-1).mean())
    planned = dipf.Dataset(x=x[:, : HIDDEN.stop], a=a[:, : HIDDEN.stop])
    log = write(planned, out / "planned.csv", "x|a")

    def row(trained: tuple[int, int]) -> list[str]:
        words = [DIPF, "filter", log, "--with", problem.run(*trained).folder, *ONE_THREAD]
        job = subprocess.run([str(word) for word in words], check=True, capture_output=True, text=True)
        end = pd.read_csv(io.StringIO(job.stdout)).query(f"step == {HIDDEN.stop}")
        squares = np.square(end[["mean_0", "mean_1"]].to_numpy() - x[:, last, :2]).sum(-1)
        error = np.sqrt((squares + end["cov_0_0"] + end["cov_1_1"]).mean())
        return [
            *map(str, trained),
            f"{error:.0f}",
            f"{truth:.0f}",
            "yes" if "than training showed" in job.stderr else "no",
        ]

    print_table(["Series", "Seed", "Forecast", "Truth", "Warns"], in_parallel(row, problem.logs))


def with_wrong_noises(name: str, out: Path) -> Path:
    """A copy of a system whose process, sensor and action variances are 3, 1/3 and 3 times its own."""
    text = BEARING if name == "bearing" else (SYSTEMS / f"{name}.toml").read_text()
    for right, wrong in WRONG_NOISES[name].items():
        if right not in text:
            raise ValueError(f"{name} no longer has {right!r}")
        text = text.replace(right, wrong)
    rough = out / f"rough-{name}.toml"
    rough.write_text(text)
    return rough


def systems(out: Path) -> None:
    def row(name: str) -> list[str]:
        system = name if name == "bearing" else SYSTEMS / f"{name}.toml"
        rough = with_wrong_noises(name, out)
        attacker = "kf" if name == "uneven" else "ekf"
        data = dipf.simulate(system, attacker=attacker, series=500, seed=TEST_SEED, quiet=True)
        test = write(data, out / f"{name}-test.csv", "x|u|xhat|a")
        best = ["ikf"] if name == "uneven" else ["ipf-guided", "--assume", attacker, "--particles", 1000]
        table = filtered(test, *best, "--system", system, "--start", "known")
        reference = rmse(table.filter(regex="^mean_").to_numpy(), data)

        def trained(seed: int) -> Run:
            log = dipf.simulate(system, attacker=attacker, series=200, seed=seed, quiet=True)
            return train(out / f"{name}-{seed}", write(log, out / f"{name}-{seed}.csv", "x|u|a"), rough)

        runs = [trained(seed) for seed in TRAINING_SEEDS]
        warned = sum(bool(run.warnings) for run in runs)
        seconds = max(run.seconds for run in runs)
        return [name, f"{reference:.3g}", cell(runs, test, reference), f"{warned}", f"{seconds:.0f}"]

    header = ["System", "Best informed", "200 series, no labels", "Runs that warn", "Seconds"]
    print_table(header, in_parallel(row, ["turn", "bearing", "uneven"]))


def resamplers(out: Path) -> None:
    problem = Problem(out, "clutter", VALIDATION_SEED)

    def row(resampler: str) -> list[str]:
        runs = [problem.run(200, seed, resampler) for seed in TRAINING_SEEDS]
        ratios = [score(run, problem.test, problem.reference)[0] for run in runs]
        error = stdev(ratios) / len(ratios) ** 0.5
        return [resampler, f"{mean(ratios):.3f} ± {error:.3f}", f"{mean(run.seconds for run in runs):.0f}"]

    print_table(["Resampler", "RMSE over the reference's", "Seconds"], in_parallel(row, RESAMPLERS))


TABLES: dict[str, Callable[[Path], None]] = {
    table.__name__: table for table in [attackers, forecast, systems, resamplers]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--out", type=Path, default=Path("runs/trackers"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    TABLES[arguments.table](arguments.out)


if __name__ == "__main__":
    main()
