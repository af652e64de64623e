"""Shows how a job goes. The compiled part calls it on the thread that started the job."""

import operator
import sys
from collections.abc import Callable
from types import TracebackType
from typing import NoReturn, Self

from tqdm import tqdm

from . import _messages

_MOST_THREADS = 1024
# A call that is over within so many seconds shows no bar.
_DELAY = 1


def _is_live() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    return "ipykernel" in sys.modules or sys.stderr.isatty()


class Watcher:
    """One that `is_terse` shows a bar, and no lines of progress."""

    def __init__(
        self,
        threads: int | None = None,
        quiet: bool = True,
        rows: int | None = None,
        is_terse: bool = False,
        on_validation: Callable[[int, str, float | None, float | None, float | None], bool] | None = None,
    ) -> None:
        if threads is not None and not 1 <= operator.index(threads) <= _MOST_THREADS:
            raise ValueError(f"threads= must be from 1 to {_MOST_THREADS}, not {threads}")
        self.threads = threads or 0
        self._quiet = quiet or sys.stderr is None
        self._on_validation = on_validation
        self._is_terse = is_terse
        self._stage = ""
        self._bar = self._new_bar("", 0, rows, " rows")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._bar.close()

    def _new_bar(self, name: str, done: int, total: int | None, unit: str) -> "tqdm[NoReturn]":
        # A log gets a line now and then.
        interval = 0.1 if self._quiet or _is_live() else 5.0
        return tqdm(
            desc=name,
            initial=done,
            total=total,
            unit=unit,
            delay=_DELAY,
            mininterval=interval,
            miniters=0,
            disable=self._quiet,
        )

    def warn(self, text: str) -> None:
        _messages.warn(text)

    def say(self, text: str) -> None:
        if not (self._quiet or self._is_terse):
            # `tqdm.write` draws the bar again, even one that was not yet due.
            write = print if self._bar.format_dict["elapsed"] < _DELAY else tqdm.write
            write(text, file=sys.stderr)

    def rows(self, done: int) -> None:
        """So many rows have been simulated or filtered. Once training has begun, its steps count instead."""
        self._bar.update(0 if self._stage else min(done, self._bar.total or done) - self._bar.n)

    def stage(self, name: str, done: int, steps: int) -> None:
        self._bar.close()
        self._stage = name
        self._bar = self._new_bar(name, done, steps, " steps")

    def step(self, loss: float) -> None:
        self._bar.set_postfix_str(f"loss {loss:.4f}", refresh=False)
        self._bar.update()

    def validated(self, step: int, rmse: float | None, log_likelihood: float | None, coverage: float | None) -> bool:
        """Whether the run is to stop."""
        if self._on_validation is None:
            return False
        return self._on_validation(step, self._stage if step else "", rmse, log_likelihood, coverage)
