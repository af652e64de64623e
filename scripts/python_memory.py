"""The peak memory of a whole Python process that filters a million rows of arrays. It fails above the limit."""

import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import dipf
from common import print_table

ROWS = 1_000_000
LIMIT_MB = 250


def peak_megabytes() -> float:
    """From Linux's own count. `getrusage` would include the peak of the process that started this one."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    if found is None:
        sys.exit("this system does not say what a process's peak memory is")
    return int(found[1]) * 1024 / 1e6


def filter_arrays(steps: int) -> float:
    random = np.random.default_rng(0)
    x = random.normal(0, 8, (ROWS // steps, steps, 1))
    xhat = x + random.normal(0, 3, x.shape)
    a = xhat**2 / 10 + random.normal(0, 2, x.shape)
    estimates = dipf.KnownModel("iekf", system="growth").filter(
        dipf.Dataset(x=x, a=a, xhat=xhat), threads=2, quiet=True
    )
    if estimates.mean.shape != x.shape or not np.isfinite(estimates.mean).all():
        sys.exit("the estimates are not whole")
    return peak_megabytes()


def main() -> None:
    lengths = [10, 50, 10_000, ROWS]
    # The allocator hands freed memory back after a second, so a faster machine has a higher peak. This is the highest.
    os.environ["MIMALLOC_PURGE_DELAY"] = "-1"
    # Each gets a fresh interpreter.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        peaks = list(pool.map(filter_arrays, lengths))
    rows = [[f"{ROWS // steps:,}", f"{steps:,}", f"{peak:.0f} MB"] for steps, peak in zip(lengths, peaks, strict=True)]
    print_table(["Series", "Steps", "Peak"], rows)
    if max(peaks) > LIMIT_MB:
        sys.exit(f"the limit is {LIMIT_MB} MB")


if __name__ == "__main__":
    main()
