"""Learned and known-model filters."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from . import _arguments, _attacker, _native
from ._arguments import Parameters, StrPath
from ._attacker import Attacker, Calls
from ._dataset import Data, Dataset, as_dataset
from ._estimates import Estimates, all_estimates
from ._running import RunningFilter, Series, raising
from ._watcher import Watcher


class Filter:
    """What a `Model` and a `KnownModel` have in common.

    >>> isinstance(dipf.KnownModel("own-state"), dipf.Filter)
    True
    """

    _model: _native.Model | None = None
    _attacker: Attacker | None = None
    device = "cpu"

    def _compiled(self) -> _native.Model | _native.KnownFilter:
        raise NotImplementedError

    def _job(
        self,
        *,
        seed: int = 0,
        smooth: bool = False,
        actions: bool = False,
        particles: int | bool | None = None,
        particles_out: bool = False,
        attacker_covariance: bool = False,
        missed: bool = False,
    ) -> _native.Filtering:
        return {
            "filter": self._compiled(),
            "attacker": None,
            "device": self.device,
            "particles": None if isinstance(particles, bool) else _arguments.count("particles", particles),
            "seed": _arguments.seed_of(seed),
            "smooth": bool(smooth),
            "actions": bool(actions),
            "particles_out": bool(particles_out) or particles is True,
            "attacker_covariance": bool(attacker_covariance),
            "missed": bool(missed),
        }

    def _size_attacker(self, given: _native.Filtering, dataset: Dataset) -> None:
        """An attacker that is an object shows its sizes on the first row."""
        if self._attacker is None:
            return
        if dataset.x is None or dataset.a is None:
            raise ValueError("the data needs x and a")
        x: list[float] = dataset._rows["x"][0].tolist()
        u: list[float] = [] if dataset.u is None else dataset._rows["u"][0].tolist()
        given["attacker"] = Calls(self._attacker, x, u, len(dataset._header["a"])).described()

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
        missed: bool = False,
        threads: int | None = None,
        quiet: bool = False,
    ) -> Estimates:
        """Filters every series, as `dipf filter` does. It reads no label.

        `smooth` gives each estimate from the whole series, and `actions` forecasts each action. A number for
        `particles` sets how many there are. `particles_out` returns them with their weights, and so does
        `particles=True`. With `missed`, a learned tracker gives the probability that the attacker missed the target.

        >>> data = dipf.simulate("growth", attacker="pf", series=4)
        >>> estimates = dipf.load("checkpoints/growth-pf").filter(data, seed=1, particles=200, particles_out=True)
        >>> estimates.mean.shape, estimates.particles.shape
        ((4, 50, 1), (4, 50, 200, 1))
        """
        dataset = as_dataset(data, self._model)
        outputs = {"smooth": smooth, "actions": actions, "attacker_covariance": attacker_covariance, "missed": missed}
        given = self._job(seed=seed, particles=particles, particles_out=particles_out, **outputs)
        self._size_attacker(given, dataset)
        with Watcher(threads, quiet, sum(dataset.lengths), is_terse=True) as watcher, raising(given):
            return all_estimates(_native.filter(watcher, given, dataset._data), dataset)

    def start(
        self,
        *,
        seed: int = 0,
        name: str = "0",
        actions: bool = False,
        particles: int | bool | None = None,
        particles_out: bool = False,
        attacker_covariance: bool = False,
        missed: bool = False,
    ) -> RunningFilter:
        """Starts a series. Its steps give what `filter` gives for a series of this `name` and the same `seed`.

        >>> running = dipf.KnownModel("ipf", system="growth").start(seed=1, actions=True)
        >>> running.step(x=[2.0], a=[0.4]).action_mean.shape
        (1,)
        """
        outputs = {"actions": actions, "attacker_covariance": attacker_covariance, "missed": missed}
        given = self._job(seed=seed, particles=particles, particles_out=particles_out, **outputs)
        return RunningFilter(Series(given, str(name), self._attacker))

    def _check(self) -> None:
        with Watcher(threads=1) as watcher:
            _native.check_filter(watcher, self._job())


class KnownModel(Filter):
    """A filter that is given the true models: any that the command names, under the same settings.

    `system` is a built-in one or a TOML file, which is read once and for all. The forward filters, such as "ekf", read
    `y` in place of `a`. For "ipf", an object as `attacker` stands in for the system.

    >>> ipf = dipf.KnownModel("ipf", system="growth", assume="pf", particles=50, parameters={"sensor_noise": 2})
    >>> ipf.filter(dipf.simulate("growth", attacker="pf", series=2)).ess.shape
    (2, 50)
    """

    def __init__(
        self,
        kind: str,
        system: StrPath | None = None,
        *,
        attacker: Attacker | None = None,
        parameters: Parameters | None = None,
        assume: str | None = None,
        start: str | None = None,
        particles: int | None = None,
        lambda_: float | None = None,
        resampling: str | None = None,
        ess_threshold: float | None = None,
        threshold: float | None = None,
    ) -> None:
        if attacker is not None:
            _attacker.require(attacker, "start", "step", "estimate", "log_likelihood")
            if kind != "ipf":
                raise ValueError(f'{kind} cannot invert an attacker that is an object; use "ipf"')
            if any([system, parameters, assume, lambda_]):
                raise ValueError("attacker= stands in for system=, parameters=, assume= and lambda_=")
            self._attacker = attacker
        settings: _native.KnownSettings = {
            "has_attacker": attacker is not None,
            "kind": _arguments.text(kind),
            "system": _arguments.optional_text(system),
            "parameters": _arguments.parameter_values(parameters),
            "assume": _arguments.optional_text(assume),
            "start": _arguments.optional_text(start),
            "particles": _arguments.count("particles", particles),
            "lambda_": _arguments.optional_real("lambda_", lambda_),
            "resampling": _arguments.optional_text(resampling),
            "ess_threshold": _arguments.optional_real("ess_threshold", ess_threshold),
            "threshold": _arguments.optional_real("threshold", threshold),
        }
        self._known = _native.KnownFilter.of(settings)
        if attacker is None:
            self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_settings" in state:
            particles = _arguments.count("particles", state["_particles"])
            self._known = _native.KnownFilter.of_release_2(
                _arguments.text(state["_kind"]), particles, state["_settings"]
            )
            del vars(self)["_settings"]

    def __repr__(self) -> str:
        settings = json.loads(self._known.json())
        kind = settings.pop("name")
        settings |= {"source": None, "parameters": dict(settings["parameters"]) or None}
        shown = [f"{name}={value}" for name, value in settings.items() if value is not None]
        return f"<dipf.KnownModel {' '.join([kind, *shown])}>"

    def _compiled(self) -> _native.KnownFilter:
        return self._known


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

    def _compiled(self) -> _native.Model:
        return self._model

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
