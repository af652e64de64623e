"""Runs a sweep on the Slurm at hand, with one task requeued and one out of time, and sets it against a local one."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from common import DIPF, output, settings

# Whatever a shell or Slurm would take for its own.
FOLDER = "it's $(touch injected) `touch injected` %j\n#SBATCH"
SWEEP = [
    *["sweep", "quickstart", "--vary", "model.resampler.kind=ot,soft", "--seeds", "2", "--threads", "1", "--quiet"],
    *settings("data.series=100", "data.validation=10", "data.test=10", "stages.0.steps=100", "stages.1.steps=200"),
]


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 300
    while not holds():
        if time.monotonic() > deadline:
            sys.exit(f"it never came to pass that {what}:\n{output('squeue')}")
        time.sleep(0.05)


def text(file: Path) -> str:
    return file.read_text() if file.exists() else ""


def rows(sweep: Path) -> list[dict[str, str]]:
    with (sweep / "results.csv").open() as file:
        return [row | {"seconds": ""} for row in csv.DictReader(file)]


def interrupt(sweep: Path, task: str, command: list[str]) -> None:
    """Has `command` requeue the task in its last stage, and lets it start again early."""
    log = sweep / "slurm" / f"{task}.log"
    wait_until(f"{task} trains", lambda: "stage 1" in text(log))
    output(*command, task)
    wait_until(f"{task} saves", lambda: "interrupted, and saved" in text(log))
    wait_until(f"{task} is pending", lambda: output("squeue", "-h", "-o", "%T", "-j", task).strip() == "PENDING")
    # The node dates credentials in whole seconds, and fails a launch from the second in which it killed the task.
    time.sleep(2)
    output("scontrol", "update", f"JobId={task}", "StartTime=now")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        local, remote = Path(scratch) / "local", Path(scratch) / FOLDER
        output(DIPF, *SWEEP, "--out", local)
        submit = [DIPF, *SWEEP, "--out", str(remote), "--slurm"]
        jobs = subprocess.run([*submit, "--", "--time=10"], cwd=scratch, check=True, stdout=subprocess.PIPE, text=True)
        first, second, _summary = jobs.stdout.split()
        # Slurm sends the signal just before a task's time is up.
        commands = {f"{first}_0": ["scontrol", "requeue"], f"{second}_0": ["scancel", "--batch", "--signal=USR1"]}
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(partial(interrupt, remote), commands, commands.values()))
        # It finds its jobs in the queue, and waits for those.
        if subprocess.run([*submit, "--wait"], check=False).returncode:
            sys.exit("".join(f"== {log.name}\n{text(log)}" for log in sorted((remote / "slurm").glob("*.log"))))

        logs = sorted(file.name for file in (remote / "slurm").glob("*.log"))
        checks = {
            "each run had one task, and the summary one job": len(logs) == 5,
            "the summary's job printed it": "Means" in text(next((remote / "slurm").glob("summary-*.log"))),
            "a requeued task did not start over": text(remote / "slurm" / f"{first}_0.log").count(": 100/100") == 1,
            "the scores are the local sweep's": rows(remote) == rows(local) and all(row["rmse"] for row in rows(local)),
            "the folder's name stayed text": not (Path(scratch) / "injected").exists(),
        }
    if failed := [name for name, holds in checks.items() if not holds]:
        sys.exit("it is not so that " + "; ".join(failed))


if __name__ == "__main__":
    main()
