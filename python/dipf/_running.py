"""A filter at work on one series."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _futures, _messages, _native
from ._attacker import Attacker, Calls
from ._estimates import Estimate, one_estimate
from ._futures import Futures
from ._watcher import Watcher

Measurement: TypeAlias = ArrayLike | list[float | str | None]


def _vector(name: str, values: object, image: tuple[int, ...] = ()) -> list[Any]:
    """One step's components, of which some may be labels. An action may be an `image` of that shape."""
    given = np.atleast_1d(_arrays.array(name, values))
    if name == "a" and given.ndim > 1 and given.shape == image:
        given = given.reshape(-1)
    if given.ndim > 1:
        raise ValueError(f"{name} must be one step's components, but has the shape {given.shape}")
    if name == "a" and given.dtype.kind == "O":
        return [item if isinstance(item, str) else _arrays.numbers(name, np.array(item)).item() for item in given]
    return list(_arrays.numbers(name, given).tolist())


def raising(given: _native.Filtering) -> AbstractContextManager[None]:
    return nullcontext() if given["attacker"] is None else given["attacker"]["calls"].raising()


class FirstStep(TypedDict):
    """What shows the sizes of an attacker that is an object."""

    x: list[float]
    u: list[float]
    actions: int | None


class Stored(TypedDict):
    """The arguments of a `Series`, as a pickle holds them."""

    given: _native.Filtering
    name: str
    attacker: Attacker | None
    first: FirstStep | None
    standing: str | None


class Series:
    """The compiled stepper. With an attacker that is an object, it begins only at the first step."""

    def __init__(
        self,
        given: _native.Filtering,
        name: str,
        attacker: Attacker | None,
        first: FirstStep | None = None,
        standing: str | None = None,
    ) -> None:
        self._given = given
        self._name = name
        self._attacker = attacker
        self._first = first
        self._job = self._sized(first)
        self._stepper = None if attacker is not None and first is None else _native.Stepper(self._job, name, standing)

    def _sized(self, first: FirstStep | None) -> _native.Filtering:
        job = self._given.copy()
        if self._attacker is not None and first is not None:
            job["attacker"] = Calls(self._attacker, **first).described()
        return job

    def image_shape(self) -> tuple[int, ...]:
        source = self._given["filter"]
        return tuple(source.image_shape()) if isinstance(source, _native.Model) else ()

    def _standing(self) -> str | None:
        return None if self._stepper is None else self._stepper.standing()

    def stored(self) -> Stored:
        return Stored(
            given=self._given, name=self._name, attacker=self._attacker, first=self._first, standing=self._standing()
        )

    def step(
        self, x: list[float], u: list[float], a: list[Any] | None, y: list[Any] | None, time: float | None
    ) -> tuple[_native.Filtered, list[str]]:
        if self._stepper is None:
            first = FirstStep(x=x, u=u, actions=None if a is None else len(a))
            self._job = self._sized(first)
            self._stepper = _native.Stepper(self._job, self._name, None)
            self._first = first
        with raising(self._job):
            return self._stepper.step(x, u, a, y, time)

    def what_if(self, watcher: Watcher, planning: _native.Planning) -> _native.Filtered:
        job = self._sized(self._first or FirstStep(x=planning["x"][0][0], u=planning["u"][0][0], actions=None))
        with raising(job):
            return _native.what_if(watcher, job, self._standing(), planning)


class RunningFilter:
    """A filter at work on one series, from `Filter.start`.

    >>> running = dipf.load("checkpoints/growth-pf").start(seed=1)
    >>> running.step(x=[2.0], a=[0.4]).mean.shape
    (1,)
    """

    def __init__(self, stepper: Series) -> None:
        self._stepper = stepper

    def __getstate__(self) -> Stored:
        return self._stepper.stored()

    def __setstate__(self, stored: Stored) -> None:
        self._stepper = Series(**stored)

    def copy(self) -> RunningFilter:
        """Another filter, which goes on exactly as this one would. So does one that was pickled.

        >>> running = dipf.KnownModel("ipf", system="growth").start()
        >>> bool(running.copy().step(x=[2.0], a=[0.4]).mean == running.step(x=[2.0], a=[0.4]).mean)
        True
        """
        return RunningFilter(Series(**self._stepper.stored()))

    def step(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        a: Measurement | None = None,
        *,
        y: ArrayLike | None = None,
        time: float | None = None,
    ) -> Estimate:
        """Takes the next step, in the units of the training data. Without an action it predicts.

        A forward filter takes `y` in place of `a`. A filter for uneven steps takes the `time`, in seconds.

        >>> running = dipf.KnownModel("ikf", system="linear").start()
        >>> running.step(x=[0.0, 1.0]).log_lik
        0.0
        """
        state, inputs = ([] if values is None else _vector(name, values) for name, values in (("x", x), ("u", u)))
        action = None if a is None else _vector("a", a, self._stepper.image_shape())
        seen = None if y is None else _vector("y", y)
        filtered, notes = self._stepper.step(state, inputs, action, seen, time)
        for note in notes:
            _messages.warn(note)
        return one_estimate(filtered)

    def what_if(
        self,
        x: ArrayLike,
        u: ArrayLike | None = None,
        samples: int = 200,
        seed: int = 0,
        *,
        time: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Futures:
        """Draws of what the attacker would believe and do under each plan, from the present posterior.

        `x` is [plans, steps, component]. `u` is too, or [steps, component] for all plans. A filter for uneven steps
        takes the steps' `time`, in seconds. All plans share their random numbers, so their differences are sharp.
        The filter stays as it is.

        >>> running = dipf.KnownModel("ikf", system="linear").start()
        >>> _ = running.step(x=[0.0, 1.0], a=[0.2])
        >>> on, back = [[1, 1], [2, 1], [3, 1]], [[0, 0], [-1, -1], [-2, -1]]
        >>> running.what_if(x=[on, back], samples=100).xhat.shape
        (2, 100, 3, 2)
        """
        planning = _futures.planning(x, u, time, samples, seed)
        with Watcher(threads) as watcher:
            return _futures.of(self._stepper.what_if(watcher, planning), planning)
