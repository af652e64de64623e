"""Times `what_if` on the fielded radar: 50 plans of 20 steps, with 200 samples."""

import statistics
import timeit

import numpy as np

import dipf
from common import PROJECT, print_table

WATCHED = 30
ROUNDS = 9


def median_seconds(source: dipf.Filter, threads: int) -> str:
    flight = dipf.simulate("fielded-radar", series=1)
    running = source.start()
    for x, a in zip(flight.x[0, :WATCHED], flight.a[0, :WATCHED], strict=True):
        running.step(x=x, a=a)
    plans = flight.x[:, WATCHED:] + np.linspace(-50, 50, 50)[:, None, None] * [1, -1, 0, 0]
    times = timeit.repeat(lambda: running.what_if(x=plans, samples=200, threads=threads), number=1, repeat=ROUNDS)
    return f"{statistics.median(times):.3f} s"


def main() -> None:
    filters = {
        "checkpoints/fielded-radar": dipf.load(PROJECT / "checkpoints" / "fielded-radar"),
        "ipf": dipf.KnownModel("ipf", "fielded-radar"),
    }
    rows = ([name, median_seconds(source, 1), median_seconds(source, 2)] for name, source in filters.items())
    print_table(["Filter", "One thread", "Two threads"], rows)


if __name__ == "__main__":
    main()
