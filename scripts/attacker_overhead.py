"""The share of the I-PF's time that is spent outside the methods of an attacker that is a Python object."""

import time
from collections.abc import Callable
from typing import cast

import dipf
from attackers import ON_A_LINE, Kalman
from common import print_table


class Timed:
    """An attacker, with the seconds that its methods have taken."""

    def __init__(self, attacker: Kalman) -> None:
        self.seconds = 0.0
        for name in ("start", "step", "estimate", "act", "log_likelihood"):
            setattr(self, name, self.timed(getattr(attacker, name)))

    def timed(self, method: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            start = time.perf_counter()
            answer = method(*arguments)
            self.seconds += time.perf_counter() - start
            return answer

        return call


def share(attacker: Kalman, threads: int) -> str:
    data = dipf.simulate(attacker=attacker, x=dipf.simulate("linear", series=200, quiet=True))
    timed = Timed(attacker)
    ipf = dipf.KnownModel("ipf", attacker=cast(Kalman, timed), particles=1500)
    start = time.perf_counter()
    ipf.filter(data, threads=threads, quiet=True)
    return f"{1 - timed.seconds / (time.perf_counter() - start):.2f}"


if __name__ == "__main__":
    rows = ([name, share(attacker, 2), share(attacker, 1)] for name, attacker in ON_A_LINE.items())
    print_table(["Attacker", "Two threads", "One thread"], rows)
