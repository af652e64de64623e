"""An attacker that is a Python object."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Floats


class Attacker(Protocol):
    """Each method takes a batch of `n` rows. To be inverted it also needs `log_likelihood(state, a, x, u) -> [n]`."""

    def start(self, x: Floats, rng: np.random.Generator, /) -> ArrayLike: ...
    def step(self, state: Floats, x: Floats, u: Floats, rng: np.random.Generator, /) -> ArrayLike: ...
    def estimate(self, state: Floats, /) -> ArrayLike: ...
    def act(self, state: Floats, x: Floats, u: Floats, rng: np.random.Generator, /) -> ArrayLike: ...


class Described(TypedDict):
    calls: Calls
    states: int
    inputs: int
    actions: int
    estimates: int
    width: int
    can_act: bool


def require(attacker: object, *methods: str) -> None:
    for method in methods:
        if not callable(getattr(attacker, method, None)):
            raise TypeError(f"attacker= needs a method `{method}`, and this {type(attacker).__name__} has none")


class Checked:
    """Calls an attacker's methods, and refuses an answer with a wrong shape or a NaN."""

    def __init__(self, attacker: Attacker) -> None:
        self._attacker = attacker
        self.widths: dict[str, int] = {}
        """Of the state, the estimate and the action, once each has been seen."""

    def __call__(self, method: str, step: int, first: Floats, *others: object) -> Floats:
        found = self.shaped(method, step, first, *others)
        is_missing = np.isnan(found)
        # A part of an action may be missing.
        if np.isinf(found).any() or (is_missing.all(axis=1) if method == "act" else is_missing).any():
            raise ValueError(f"{_answer_of(method, step)} has a NaN or an infinity")
        return found

    def shaped(self, method: str, step: int, first: Floats, *others: object) -> Floats:
        """The answer, with only its shape checked."""
        found: Floats = getattr(self._attacker, method)(first, *others)
        if type(found) is not np.ndarray or found.dtype != np.float64:
            found = _arrays.numbers(_answer_of(method, step), _arrays.array(_answer_of(method, step), found))
        kind = "state" if method in ("start", "step") else method
        if method == "log_likelihood":
            wanted: tuple[object, ...] = (len(first),)
        elif found.ndim == 2 and found.size:
            wanted = (len(first), self.widths.setdefault(kind, found.shape[1]))
        else:
            wanted = (len(first), self.widths.get(kind, "any width"))
        if found.shape != wanted:
            shape = ", ".join(map(str, wanted))
            raise ValueError(f"{_answer_of(method, step)} has the shape {list(found.shape)}, and must be [{shape}]")
        return found


def _answer_of(method: str, step: int) -> str:
    return f"what the attacker's `{method}` gave at step {step}"


def play(attacker: Attacker, x: Floats, u: Floats, lengths: Sequence[int], seed: int) -> tuple[Floats, Floats]:
    """The estimates and the actions along rows of `x` and `u`. All series move together."""
    require(attacker, "start", "step", "estimate", "act")
    call = Checked(attacker)
    rng = np.random.default_rng(seed)
    ends = np.cumsum(lengths)
    rows = ends - lengths
    state = call("start", 1, x[rows], rng)
    places, estimates, actions = [], [], []
    for step in range(1, max(lengths) + 1):
        state = call("step", step, state, x[rows], u[rows], rng)
        places.append(rows)
        estimates.append(call("estimate", step, state).copy())
        actions.append(call("act", step, state, x[rows], u[rows], rng).copy())
        goes_on = rows + 1 < ends
        state, rows, ends = state[goes_on], rows[goes_on] + 1, ends[goes_on]
    order = np.argsort(np.concatenate(places))
    return np.concatenate(estimates)[order], np.concatenate(actions)[order]


class Calls:
    """The compiled I-PF's way to an attacker. No two calls overlap."""

    def __init__(self, attacker: Attacker, x: Sequence[float], u: Sequence[float], actions: int | None) -> None:
        """It finds the sizes on one row of the first step."""
        self._call = Checked(attacker)
        self._failure: BaseException | None = None
        self._rng = rng = np.random.default_rng(0)
        state = self._call("start", 1, np.array([x]), rng)
        self._estimates = self._call("estimate", 1, state).shape[1]
        if actions is None:
            state = self._call("step", 1, state, np.array([x]), np.array([u]), rng)
            actions = self._call("act", 1, state, np.array([x]), np.array([u]), rng).shape[1]
        self._call.widths["act"] = actions
        self._can_act = callable(getattr(attacker, "act", None))
        self._states = len(x)
        self._inputs = len(u)

    def described(self) -> Described:
        return {
            "calls": self,
            "states": self._states,
            "inputs": self._inputs,
            "actions": self._call.widths["act"],
            "estimates": self._estimates,
            "width": self._estimates + self._call.widths["state"],
            "can_act": self._can_act,
        }

    def _seeded(self, seed: int) -> np.random.Generator:
        """A new generator would take ten times as long."""
        state = {"state": seed, "inc": 1}
        self._rng.bit_generator.state = {"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0}
        return self._rng

    def __call__(
        self,
        method: str,
        count: int,
        states: bytearray,
        x: bytearray,
        u: bytearray,
        a: bytearray,
        step: int,
        seed: int,
    ) -> list[Floats]:
        """Each buffer has `count` rows. The caller looks for NaN, except in an action.

        `start` and `step` give the states, the estimates column by column, and with an action their log-likelihoods.
        """
        if self._failure is not None:
            raise RuntimeError("the attacker has failed")
        call = self._call.shaped
        try:
            state, x_rows, u_rows = _rows(states, count), _rows(x, count), _rows(u, count)
            if method == "act":
                return [self._call(method, step, state, x_rows, u_rows, self._seeded(seed))]
            answers = []
            if method != "log_likelihood":
                given = (x_rows,) if method == "start" else (state, x_rows, u_rows)
                state = call(method, step, *given, self._seeded(seed))
                answers = [np.ascontiguousarray(state), call("estimate", step, state).T.copy()]
            if a:
                answers.append(call("log_likelihood", step, state, _rows(a, count), x_rows, u_rows))
            return answers
        except BaseException as failure:
            self._failure = failure
            raise

    @contextmanager
    def raising(self) -> Iterator[None]:
        """Raises the attacker's own exception, in place of the job's error that tells of it."""
        try:
            yield
        except ValueError:
            if self._failure is None:
                raise
        if self._failure is not None:
            raise self._failure


def _rows(values: bytearray, count: int) -> Floats:
    return np.ndarray((count, len(values) // (8 * count)), np.float64, values)
