"""What `evaluate` is asked to score, as the compiled part takes it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from . import _arrays, _native
from ._arguments import StrPath
from ._arrays import Given
from ._dataset import Dataset
from ._estimates import Estimates
from ._filters import Filter, KnownModel, Model, load

if TYPE_CHECKING:
    from ._native import _Contender

One: TypeAlias = Filter | StrPath | Estimates | Given | tuple[Given, Given]
Contenders: TypeAlias = One | Sequence[One] | Mapping[str, One]

_TABLES = {".csv", ".tsv", ".txt", ".gz"}


def _opened(one: object) -> object:
    """A path is a checkpoint's, unless it is a table's."""
    if not isinstance(one, str | os.PathLike):
        return one
    return Path(one) if Path(one).suffix.lower() in _TABLES and not Path(one).is_dir() else load(one)


def _name_of(one: object) -> str:
    if isinstance(one, str | os.PathLike):
        return str(os.fspath(one))
    if isinstance(one, Model):
        return "learned" if one.path is None else one.path.name
    return str(json.loads(one._known.json())["name"]) if isinstance(one, KnownModel) else "estimates"


def named(given: Contenders) -> dict[str, object]:
    """Each under a name of its own, with checkpoints opened."""
    if isinstance(given, Mapping):
        names, listed = [str(name) for name in given], list(given.values())
    elif isinstance(given, list | tuple):
        names, listed = [_name_of(one) for one in given], list(given)
    else:
        one = _opened(given)
        return {"learned" if isinstance(one, Model) else _name_of(one): one}
    found: dict[str, object] = {}
    for place, (name, one) in enumerate(zip(names, listed, strict=True)):
        found[name if names.count(name) == 1 else f"{name} ({place + 1})"] = _opened(one)
    return found


def _table(name: str, mean: Given, cov: Given | None, series: Sequence[str]) -> _native.Data:
    rows = _arrays.split(name, mean, ["step", "component"])
    if len(rows.lengths) != len(series):
        raise ValueError(f"{name} has {len(rows.lengths)} series, and the data has {len(series)}")
    means = _arrays.numbers(name, rows.joined())
    width = means.shape[1]
    columns = {f"mean_{i}": means[:, i] for i in range(width)}
    if cov is not None:
        called = f"the covariance of {name}"
        spread = _arrays.split(called, cov, ["step", "component", "component"])
        entries = _arrays.numbers(called, spread.joined())
        if spread.lengths != rows.lengths or entries.shape[1:] != (width, width):
            raise ValueError(f"{called} must have a {width} × {width} matrix for each of its steps")
        columns |= {f"cov_{i}_{j}": entries[:, i, j] for i, j in combinations_with_replacement(range(width), 2)}
    cells = [(column, _arrays.cells(column, values)) for column, values in columns.items()]
    try:
        stretches = list(zip(series, rows.lengths, strict=True))
        return _native.data_of_columns(stretches, cells, json.dumps({"xhat": ["mean_*"]}), None)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _are_the_same(one: Dataset, other: Dataset) -> bool:
    """By their states, since simulated series all have the same names."""
    states: list[Any] = [data._rows.get("x") for data in (one, other)]
    return any(x is None for x in states) or one.names != other.names or np.array_equal(states[0], states[1])


def compiled(name: str, one: Any, data: Dataset | None) -> _Contender:  # noqa: ANN401
    if isinstance(one, Model):
        return one._model, one.path
    if isinstance(one, Filter):
        job = one._job()
        if data is not None:
            one._size_attacker(job, data)
        elif one._attacker is not None:
            raise ValueError(f"{name} has an attacker that is an object, so it needs data=")
        return job
    if data is None:
        raise ValueError(f"{name} has estimates of some series; give those with data=")
    if isinstance(one, Path):
        return [one]
    if isinstance(one, Estimates):
        if not _are_the_same(one.data, data):
            raise ValueError(f"{name} has estimates of other series than those of data=")
        return _table(name, one.mean, one.cov, one.data.names)
    is_pair = isinstance(one, tuple) and len(one) == 2 and np.ndim(one[0][0]) == 2
    return _table(name, one[0], one[1], data.names) if is_pair else _table(name, one, None, data.names)
