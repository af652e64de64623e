"""A defender against its attacker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from . import _arguments, _arrays, _attacker, _native
from ._arguments import Parameters, StrPath
from ._arrays import Given
from ._attacker import Attacker
from ._dataset import Dataset, paths_in
from ._watcher import Watcher

Files: TypeAlias = StrPath | Sequence[StrPath]
States: TypeAlias = "Given | Dataset"


@dataclass(frozen=True, kw_only=True)
class Manoeuvre:
    """An `acceleration` with a component for each position, or a `turn` in degrees for each unit of time.

    It lasts from step `first` to step `last`, counted from 1. The state must begin with positions and then their rates.

    >>> dipf.simulate("radar", series=2, steps=9, manoeuvres=[dipf.Manoeuvre(turn=3, first=5)]).x.shape
    (2, 9, 4)
    """

    acceleration: Sequence[float] | None = None
    turn: float | None = None
    first: int = 1
    last: int | None = None

    def __post_init__(self) -> None:
        if (self.acceleration is None) == (self.turn is None):
            raise ValueError("a manoeuvre needs either acceleration= or turn=")
        _arguments.count("first", self.first)
        _arguments.count("last", self.last)


def _played(attacker: Attacker, paths: Dataset, seed: int) -> Dataset:
    x = paths._rows.get("x")
    if x is None:
        raise ValueError("x= has no states")
    u = paths._rows.get("u", np.empty((len(x), 0)))
    if np.isnan(x).any() or np.isnan(u).any():
        raise ValueError("x= and u= must have no missing value")
    xhat, a = (_arrays.by_series(rows, paths.lengths) for rows in _attacker.play(attacker, x, u, paths.lengths, seed))
    return Dataset(x=paths.x, u=paths.u, xhat=xhat, a=a, time=paths.time, names=paths.names)


def simulate(
    system: StrPath | None = None,
    *,
    attacker: str | Attacker = "ekf",
    x: States | None = None,
    u: Given | None = None,
    manoeuvres: Sequence[Manoeuvre] = (),
    series: int | None = None,
    steps: int | None = None,
    parameters: Parameters | None = None,
    seed: int = 0,
    tracks: Files | None = None,
    columns: Mapping[str, str] | None = None,
    interval: float | None = None,
    coordinates: str | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Dataset:
    """The dataset that `dipf simulate` writes, with its angles marked. It has 1,000 series unless told otherwise.

    `system` is a built-in one or a TOML file. With `tracks` the defender follows recorded motion, and the arguments
    from there to `decimal` say how to read those files. With `x`, and perhaps `u`, it has those states, which are
    arrays or a dataset's. An `attacker` that is an object needs only them, and no system.

    >>> data = dipf.simulate("growth", attacker="pf", series=20, seed=0, parameters={"sensor_noise": 4})
    >>> data.xhat.shape
    (20, 50, 1)
    """
    if u is not None and (x is None or isinstance(x, Dataset)):
        raise ValueError("u= goes with arrays in x=")
    along = x if x is None or isinstance(x, Dataset) else Dataset(x=x, u=u)
    if attacker and not isinstance(attacker, str):
        if along is None or any([system, series, steps, parameters, tracks, manoeuvres]):
            raise ValueError("an attacker that is an object takes x=, u= and seed= alone; simulate the states first")
        return _played(attacker, along, _arguments.seed_of(seed))
    if system is None:
        raise TypeError("simulate() needs a system, or an attacker that is an object")
    paths = paths_in(tracks) if tracks else []
    if paths is None:
        raise ValueError("tracks= must be a path, or a list of paths")
    if not paths and (columns or interval is not None or coordinates is not None):
        raise ValueError("columns=, interval= and coordinates= say how to read tracks=, and there are none")
    _arguments.exclude(time_unit=time_unit, time_format=time_format)
    roles = columns.items() if isinstance(columns, Mapping) else _arguments.assignments("columns", columns)
    given: _native.Simulation = {
        "manoeuvres": list(manoeuvres),
        "system": _arguments.text(system),
        "parameters": _arguments.parameter_values(parameters),
        "attacker": _arguments.optional_text(attacker) or "ekf",
        "series": _arguments.count("series", series),
        "steps": _arguments.count("steps", steps),
        "seed": _arguments.seed_of(seed),
        "tracks": paths,
        "columns": [(str(role), str(name)) for role, name in roles],
        "interval": _arguments.optional_real("interval", interval),
        "coordinates": coordinates,
        "time_unit": time_unit,
        "time_format": time_format,
        "decimal": decimal,
    }
    with Watcher(threads, quiet) as watcher:
        return Dataset._of(_native.simulate(watcher, given, None if along is None else along._data))
