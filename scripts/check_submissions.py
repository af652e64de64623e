"""Submits sweeps to the Slurm of with_slurm.sh under awkward options, variables and limits, which it changes."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import DIPF, output, settings

SMALL = settings("data.series=20", "data.validation=4", "data.test=4", "stages=[{kind='individual',steps=2}]")


def sweep(folder: Path, seeds: int, *flags: str, **variables: str) -> subprocess.CompletedProcess[str]:
    words = [DIPF, "sweep", "quickstart", *SMALL, "--seeds", str(seeds), "--out", str(folder), "--slurm", *flags]
    return subprocess.run(words, env=os.environ | variables, capture_output=True, text=True, check=False, timeout=200)


def jobs(states: str = "pending,running") -> int:
    """With each task of an array as one."""
    return len(output("squeue", "--noheader", "--array", f"--states={states}").splitlines())


def expect(claim: str, holds: bool, ended: subprocess.CompletedProcess[str]) -> None:
    if not holds:
        sys.exit(f"it is not so that {claim}:\n{ended.stdout}{ended.stderr}{output('squeue')}")


def cancel_all() -> None:
    output("scancel", "--partition=main")
    while jobs("pending,running,completing"):
        time.sleep(0.1)


def check_one_submission(folder: Path) -> None:
    ended = sweep(folder, 2, "--", "--sig=USR2")
    expect("a reserved option is refused when cut short", ended.returncode == 2 and jobs() == 0, ended)
    ended = sweep(folder, 2, "--", "--hold", "--quiet", SBATCH_WAIT="1")
    expect("--quiet hides no job", ended.returncode == 0 and len(ended.stdout.split()) == 2 and jobs() == 3, ended)
    ended = sweep(folder, 2, SQUEUE_PARTITION="other", SQUEUE_STATES="running", SQUEUE_NAMES="other")
    expect("squeue's variables hide no job", "still in the queue" in ended.stderr and jobs() == 3, ended)
    (folder / "slurm" / "jobs.json").unlink()
    ended = sweep(folder, 2)
    expect("a job that was never recorded is found", "still in the queue" in ended.stderr and jobs() == 3, ended)
    cancel_all()


def check_threads(folder: Path, threads: int, *flags: str) -> None:
    """The task's shell logs what it runs."""
    tracer = folder.with_suffix(".sh")
    tracer.write_text("set -x\n")
    ended = sweep(folder, 1, "--wait", *flags, BASH_ENV=str(tracer), SLURM_CPUS_PER_TASK="7")
    logs = "".join(log.read_text() for log in (folder / "slurm").glob("*_0.log"))
    used = re.findall(r"--threads=(\d+)", logs)
    expect(f"{flags} give {threads} threads, and not {used}", ended.returncode == 0 and used == [str(threads)], ended)


def check_limit_of_user(folder: Path) -> None:
    output("sacctmgr", "--immediate", "modify", "user", "root", "set", "MaxSubmitJobs=2")
    while "MaxSubmitJobs=2(" not in output("scontrol", "show", "assoc_mgr"):
        time.sleep(0.1)
    ended = sweep(folder, 3, "--", "--hold")
    expect("what fits is submitted", jobs() == 2 and "1 of 3 runs are not submitted" in ended.stderr, ended)
    cancel_all()
    ended = sweep(folder, 3, "--wait")
    expect("--wait submits the rest", ended.returncode == 0 and "once there is room" in ended.stderr, ended)
    output("sacctmgr", "--immediate", "modify", "user", "root", "set", "MaxSubmitJobs=-1")
    while "MaxSubmitJobs=2(" in output("scontrol", "show", "assoc_mgr"):
        time.sleep(0.1)


def check_limit_of_cluster(folder: Path) -> None:
    """It leaves the queue full."""
    ended = sweep(folder, 100, "--", "--hold")
    said = re.search(r"MaxJobCount, so (\d+) of 100 runs are not submitted", ended.stderr)
    expect("a full queue is told of", said is not None and int(said[1]) == 100 - jobs() < 100, ended)
    ended = sweep(folder.with_name("another"), 1)
    expect("a sweep with no room fails", ended.returncode == 1 and "nothing is submitted" in ended.stderr, ended)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        check_one_submission(scratch / "once")
        check_threads(scratch / "plain", 1)
        check_threads(scratch / "exclusive", 2, "--", "--exclusive")
        check_threads(scratch / "card", 2, "--threads=4", "--", "--gpus=1", "--cpus-per-gpu=2")
        check_limit_of_user(scratch / "user")
        check_limit_of_cluster(scratch / "cluster")


if __name__ == "__main__":
    main()
