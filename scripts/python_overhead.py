"""Times a filter from Python against the command, in alternation, on 100,000 rows."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import dipf
from common import DIPF, PROJECT, output, print_table

ROUNDS = 9
CHECKPOINT = PROJECT / "checkpoints" / "growth-pf"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def row(name: str, own: dipf.Filter, flags: list[object], data: dipf.Dataset, file: Path) -> list[str]:
    """The filter's own time is what `evaluate` reports for it, which covers nothing else."""
    model = dipf.load(CHECKPOINT)
    alone, call, command = [], [], []
    for _ in range(ROUNDS):
        alone.append(dipf.evaluate(model, data, quick=True, quiet=True)[name].seconds)
        call.append(seconds(lambda: own.filter(data, quiet=True)))
        command.append(seconds(lambda: output(DIPF, "filter", file, *flags, "--quiet")))
    added = statistics.median(whole / part - 1 for whole, part in zip(call, alone, strict=True))
    return [name, *(f"{statistics.median(times):.3f} s" for times in (alone, call, command)), f"{added:+.1%}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "growth.csv"
        output(
            DIPF, "simulate", "--system", "growth", "--attacker", "pf", "--series", 2000, "--seed", 100, "--out", file
        )
        data = dipf.Dataset.read(file)
        rows = [
            row("learned", dipf.load(CHECKPOINT), ["--with", CHECKPOINT], data, file),
            row("ipf", dipf.KnownModel("ipf", "growth"), ["--with", "ipf", "--system", "growth"], data, file),
        ]
    print_table(["Filter", "Alone", "From Python", "The command", "Python adds"], rows)


if __name__ == "__main__":
    main()
