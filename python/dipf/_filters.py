"""Learned and known-model filters, over whole datasets or a step at a time."""

import os
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _messages, _native
from ._dataset import Data, as_dataset
from ._estimates import Estimate, Estimates, all_estimates, one_estimate
from ._flags import Parameters, StrPath, flags
from ._watcher import Watcher

Measurement: TypeAlias = ArrayLike | list[float | str | None]


def _vector(name: str, values: object) -> list[Any]:
    """One step's components, of which some may be labels."""
    given = np.atleast_1d(_arrays.array(name, values))
    if given.ndim > 1:
        raise ValueError(f"{name} must be one step's components, but has the shape {given.shape}")
    if name == "a" and given.dtype.kind == "O":
        return [item if isinstance(item, str) else _arrays.numbers(name, np.array(item)).item() for item in given]
    return list(_arrays.numbers(name, given).tolist())


class RunningFilter:
    """A filter at work on one series, from `Filter.start`.

    >>> running = dipf.load("checkpoints/growth-pf").start(seed=1)
    >>> running.step(x=[2.0], a=[0.4]).mean.shape
    (1,)
    """

    def __init__(self, stepper: _native.Stepper) -> None:
        self._stepper = stepper

    def __reduce__(self) -> NoReturn:
        raise TypeError("a running filter cannot be pickled; pickle the filter that it was started from")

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
        action, seen = (None if values is None else _vector(name, values) for name, values in (("a", a), ("y", y)))
        with _messages.translating():
            filtered, notes = self._stepper.step(state, inputs, action, seen, time)
        for note in notes:
            _messages.warn(note)
        return one_estimate(filtered)


class Filter:
    """What a `Model` and a `KnownModel` have in common.

    >>> isinstance(dipf.KnownModel("own-state"), dipf.Filter)
    True
    """

    _model: _native.Model | None = None
    device = "cpu"

    def _flags(self, particles: int | None) -> list[str]:
        """Those that say which filter it is."""
        raise NotImplementedError

    def _all_flags(self, particles: int | bool | None, particles_out: bool, **others: object) -> list[str]:
        count = None if isinstance(particles, bool) else particles
        # The command's files are named, and never opened.
        cloud = "-" if particles_out or particles is True else None
        return [*self._flags(count), *flags(particles_out=cloud, **others), "-"]

    def filter(
        self,
        data: Data,
        *,
        seed: int = 0,
        smooth: bool = False,
        actions: bool = False,
        particles: int | bool | None = None,
        particles_out: bool = False,
        attacker_covariance: bool = False,
        threads: int | None = None,
        quiet: bool = False,
    ) -> Estimates:
        """Filters every series, as `dipf filter` does. It reads no label.

        `smooth` gives each estimate from the whole series, and `actions` forecasts each action. A number for
        `particles` sets how many there are. `particles_out` returns them with their weights, and so does
        `particles=True`.

        >>> data = dipf.simulate("growth", attacker="pf", series=4)
        >>> estimates = dipf.load("checkpoints/growth-pf").filter(data, seed=1, particles=200, particles_out=True)
        >>> estimates.mean.shape, estimates.particles.shape
        ((4, 50, 1), (4, 50, 200, 1))
        """
        dataset = as_dataset(data, self._model)
        outputs = {"smooth": smooth, "actions": actions, "attacker_covariance": attacker_covariance}
        given = self._all_flags(particles, particles_out, seed=seed, **outputs)
        with Watcher(threads, quiet, dataset._place, sum(dataset.lengths)) as watcher:
            return all_estimates(_native.filter(watcher, given, dataset._data, self._model, self.device), dataset)

    def start(
        self,
        *,
        seed: int = 0,
        name: str = "0",
        actions: bool = False,
        particles: int | bool | None = None,
        particles_out: bool = False,
        attacker_covariance: bool = False,
    ) -> RunningFilter:
        """Starts a series. Its steps give what `filter` gives for a series of this `name` and the same `seed`.

        >>> running = dipf.KnownModel("ipf", system="growth").start(seed=1, actions=True)
        >>> running.step(x=[2.0], a=[0.4]).action_mean.shape
        (1,)
        """
        outputs = {"actions": actions, "attacker_covariance": attacker_covariance}
        given = self._all_flags(particles, particles_out, seed=seed, **outputs)
        with _messages.translating():
            return RunningFilter(_native.Stepper(given, self._model, self.device, str(name)))

    def _check(self) -> None:
        with Watcher(threads=1) as watcher:
            _native.check_filter(watcher, self._all_flags(None, False), self._model, self.device)


class KnownModel(Filter):
    """A filter that is given the true models: any that `dipf filter --with` names, with its flags as arguments.

    `system` is a built-in one or a TOML file. The forward filters, such as "ekf", read `y` in place of `a`.

    >>> ipf = dipf.KnownModel("ipf", system="growth", assume="pf", particles=50, parameters={"sensor_noise": 2})
    >>> ipf.filter(dipf.simulate("growth", attacker="pf", series=2)).ess.shape
    (2, 50)
    """

    def __init__(
        self,
        kind: str,
        system: StrPath | None = None,
        *,
        parameters: Parameters | None = None,
        assume: str | None = None,
        start: str | None = None,
        particles: int | None = None,
        lambda_: float | None = None,
        resampling: str | None = None,
        ess_threshold: float | None = None,
        threshold: float | None = None,
    ) -> None:
        self._kind = kind
        self._particles = particles
        # It may be used from another folder, or by another process.
        system = os.path.abspath(system) if system is not None and os.path.splitext(system)[1] else system
        self._settings = [
            *flags(system=system, parameter=parameters, assume=assume, start=start, **{"lambda": lambda_}),
            *flags(resampling=resampling, ess_threshold=ess_threshold, threshold=threshold),
        ]
        self._check()

    def __repr__(self) -> str:
        return f"<dipf.KnownModel {' '.join([self._kind, *(flag[2:] for flag in self._settings)])}>"

    def _flags(self, particles: int | None) -> list[str]:
        count = self._particles if particles is None else particles
        return [f"--with={self._kind}", *self._settings, *flags(particles=count)]


class Model(Filter):
    """A trained filter, from `train` or `load`. It holds its weights, so it pickles without its folder.

    >>> model = dipf.load("checkpoints/growth-pf")
    >>> model.path.name, model.device
    ('growth-pf', 'cpu')
    """

    _model: _native.Model
    path: Path | None
    """The folder that it came from."""
    metrics: dict[str, Any] | None
    """What `metrics.json` holds, if `train` gave it from a run that finished."""

    def __init__(
        self, model: _native.Model, path: Path | None, device: str, metrics: dict[str, Any] | None = None
    ) -> None:
        self._model = model
        self.path = path
        self.device = device
        self.metrics = metrics

    def __repr__(self) -> str:
        return f"<dipf.Model {f'from {self.path} ' if self.path else ''}on {self.device}>"

    def _flags(self, particles: int | None) -> list[str]:
        return ["--with=model", *flags(particles=particles)]

    def save(self, folder: StrPath) -> None:
        """Writes a checkpoint, which `load` and the command open.

        >>> dipf.load("checkpoints/growth-pf").save("runs/copy")
        """
        self._model.save(folder)


def load(path: StrPath, *, device: str = "cpu") -> Model:
    """Opens a checkpoint, or a run's best one. `device` is "cpu", "gpu" or "gpu:N".

    >>> dipf.load("checkpoints/linear-ekf").filter(dipf.simulate("linear", series=2, steps=10)).mean.shape
    (2, 10, 2)
    """
    model = Model(_native.Model.open(path), Path(path).absolute(), device)
    model._check()
    return model
