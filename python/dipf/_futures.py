"""Plans, and draws of what would come of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _arrays
from ._arrays import Floats

if TYPE_CHECKING:
    from ._native import Filtered, Planning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Futures:
    """Equally likely draws from `RunningFilter.what_if`. Each field is [plans, samples, steps, ...], or `None` if the
    filter has none.

    >>> running = dipf.load("checkpoints/fielded-radar").start()
    >>> futures = running.what_if(x=[[[6000.0, 4000.0, 0.0, 0.0]] * 5], samples=10)
    >>> futures.a.shape, futures.attacker_cov.shape, futures.missed.shape
    ((1, 10, 5, 2), (1, 10, 5, 4, 4), (1, 10, 5))
    """

    xhat: Floats
    """The attacker's estimate."""
    a: NDArray[Any] | None = None
    """Its action. With any mode among its components, it holds objects."""
    attacker_cov: Floats | None = None
    """The covariance in its own filter."""
    missed: NDArray[np.bool_] | None = None
    """Whether it did not take the target's plot."""

    def __repr__(self) -> str:
        plans, samples, steps, _ = self.xhat.shape
        present = ", ".join(name for name, value in vars(self).items() if value is not None)
        return f"<dipf.Futures of {plans} plans, {samples} samples and {steps} steps: {present}>"


def _numbers(name: str, values: ArrayLike) -> Floats:
    return _arrays.numbers(name, _arrays.array(name, values))


def planning(x: ArrayLike, u: ArrayLike | None, time: ArrayLike | None, samples: int, seed: int) -> Planning:
    states = _numbers("x", x)
    if states.ndim != 3 or 0 in states.shape[:2]:
        advice = "; take x[None] for one plan" if states.ndim == 2 else ""
        raise ValueError(f"x must be [plans, steps, component], but has the shape {states.shape}{advice}")
    plans, steps, _ = states.shape
    inputs = np.empty((steps, 0)) if u is None else _numbers("u", u)
    if inputs.shape[:-1] not in [(steps,), (plans, steps)]:
        raise ValueError(f"u must be [{plans}, {steps}, component] or [{steps}, component], but is {inputs.shape}")
    times = None if time is None else _numbers("time", time)
    if times is not None and times.shape != (steps,):
        raise ValueError(f"time must have one entry for each of the {steps} steps, but has the shape {times.shape}")
    return {
        "x": states.tolist(),
        "u": np.broadcast_to(inputs, (plans, steps, inputs.shape[-1])).tolist(),
        "times": None if times is None else times.tolist(),
        "samples": _arguments.count("samples", samples) or 0,
        "seed": _arguments.seed_of(seed),
    }


def of(drawn: Filtered, asked: Planning) -> Futures:
    leading = (len(asked["x"]), asked["samples"], len(asked["x"][0]))
    fields: dict[str, Any] = {
        name: np.frombuffer(values).reshape(*leading, *shape) for name, shape, values in drawn["arrays"]
    }
    if "missed" in fields:
        fields["missed"] = fields["missed"] > 0
    if "a" in fields:
        fields["a"] = _arrays.with_labels(fields["a"], drawn["modes"])
    return Futures(**fields)
