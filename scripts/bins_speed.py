"""Times a step of filtering with 1,000 particles: on a profile, on an image, and on one scalar action."""

import statistics
import sys
import timeit
import warnings

import numpy as np

import dipf
from common import PROJECT, print_table

sys.path.append(str(PROJECT / "examples"))
from profiles_and_images import RECEIVERS, simulate

PARTICLES = 1000
SERIES = 40
ROUNDS = 7
# The structure that a run without a config picks. How long it trains has no bearing on a step's cost.
SETTINGS = {
    "model.proposal.kind": "linear",
    "model.likelihood.kind": "linear",
    "stages": [{"kind": "individual", "steps": 100, "batch": 8}],
}


def microseconds(data: dipf.Dataset, profile: str | None = None) -> list[float]:
    """For each row, in whole series and a step at a time, on one thread."""
    model = dipf.train(data, profile=profile, set=SETTINGS)
    x, a = data.x, data.a

    def step_by_step() -> None:
        for states, actions in zip(x, a, strict=True):
            running = model.start(particles=PARTICLES)
            for state, action in zip(states, actions, strict=True):
                running.step(x=state, a=action)

    jobs = [lambda: model.filter(data, particles=PARTICLES, threads=1), step_by_step]
    return [1e6 * statistics.median(timeit.repeat(job, number=1, repeat=ROUNDS)) / sum(data.lengths) for job in jobs]


def compared(kind: str) -> list[str]:
    log = simulate(RECEIVERS[kind], SERIES, 0)
    aims = log["xhat"][..., :1] + np.random.default_rng(1).normal(size=(*log["x"].shape[:2], 1))
    of_bins = microseconds(
        dipf.Dataset(x=log["x"], xhat=log["xhat"], a=log["a"]), "a_*" if kind == "profiles" else None
    )
    of_scalar = microseconds(dipf.Dataset(x=log["x"], xhat=log["xhat"], a=aims))
    pairs = zip(of_bins, of_scalar, strict=True)
    return [kind, *(f"{bins:.0f} µs against {scalar:.0f} ({bins / scalar:.1f}×)" for bins, scalar in pairs)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", dipf.DipfWarning)
    print_table(["Action", "Whole series", "A step at a time"], map(compared, RECEIVERS))
