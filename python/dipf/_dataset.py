"""Series of states, inputs, actions and labels."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _frames, _native
from ._arguments import Names, StrPath, listed
from ._arrays import BySeries, Given
from ._frames import Frame, Keys

if TYPE_CHECKING:
    import pandas
    import polars

_SIGNALS = ("x", "u", "y", "xhat", "a")
_SCANS = ("detected", "false_plot")
_LISTS = (*_SIGNALS, "angles", "degrees", "radians", "categories", "profile")


class Marks(TypedDict, total=False):
    """What some columns are, as the command's flags of these names say it."""

    angles: Names
    degrees: Names
    radians: Names
    categories: Names
    profile: Names
    time_unit: str
    time_format: str


class Columns(Marks, total=False):
    """A table's own names for each role. Whatever is left out has its standard name."""

    series: str
    step: str
    group: str
    time: Names
    x: Names
    u: Names
    y: Names
    xhat: Names
    a: Names
    decimal: str


def _as_json(columns: Mapping[str, Any], known: Iterable[str]) -> str:
    for name in columns.keys() - known:
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {name: listed(value) for name, value in columns.items() if value is not None}
    return json.dumps({name: value if name in _LISTS else ",".join(value) for name, value in given.items()})


def _common_lengths(given: Mapping[str, _arrays.Rows]) -> list[int]:
    first, *others = given
    lengths = given[first].lengths
    for name in others:
        if len(given[name].lengths) != len(lengths):
            raise ValueError(f"{name} has {len(given[name].lengths)} series, and {first} has {len(lengths)}")
        for i, steps in enumerate(given[name].lengths):
            if steps != lengths[i]:
                raise ValueError(f"{name}[{i}] has {steps} steps, and {first}[{i}] has {lengths[i]}")
    return lengths


class Dataset:
    """Series of the defender's state `x`, known inputs `u` and the attacker's actions `a`, perhaps with the
    attacker's estimate `xhat` and its observation `y` as labels.

    Each is an array of [series, step, component], or a list with one [step, component] for each series. NaN is
    missing. `time` is [series, step], in seconds or as dates. `names` are the series' own, which key a filter's
    noise; they default to "0", "1" and so on. Marks such as `degrees="a_0"` name components as a file's header does.
    `group` has one entry for each series, such as its flight: training keeps a group on one side of every split.

    `profile="a_*"` marks actions as ordered bins. `a` may also be images, as [series, step, height, width], with any
    channels before or after those two.

    A dataset copies what it is given, and never changes. Its `x`, `u`, `y`, `xhat` and `a` give the arrays back.

    >>> x = np.zeros((4, 30, 2))
    >>> data = dipf.Dataset(x=x, a=x[..., :1] + 1, xhat=x)
    >>> len(data), data.a.shape
    (4, (4, 30, 1))
    >>> data
    <dipf.Dataset of 4 series and 120 rows: x=x_0,x_1 xhat=xhat_0,xhat_1 a=a_0>
    """

    _data: _native.Data
    # Those of the frame that it came from.
    _frame_keys: Keys | None = None

    def __init__(
        self,
        *,
        x: Given | None = None,
        u: Given | None = None,
        y: Given | None = None,
        xhat: Given | None = None,
        a: Given | None = None,
        time: Given | None = None,
        names: Iterable[object] | None = None,
        group: Iterable[object] | None = None,
        **marks: Unpack[Marks],
    ) -> None:
        signals = zip(_SIGNALS, (x, u, y, xhat, a), strict=True)
        given = {
            name: _arrays.split(name, rows, _arrays.action_axes(rows) if name == "a" else ["step", "component"])
            for name, rows in signals
            if rows is not None
        }
        if not any(rows.chunks[0].size for rows in given.values()):
            raise ValueError("a dataset needs some of x=, u=, y=, xhat= and a=")
        if time is not None:
            given["time"] = _arrays.split("time", time, ["step"])
        lengths = _common_lengths(given)
        series_names = [str(name) for name in (range(len(lengths)) if names is None else names)]
        if not len(series_names) == len({name.strip() for name in series_names}) == len(lengths):
            raise ValueError(f"names= must be {len(lengths)} different names, one for each series")

        columns: list[tuple[str, _arrays.Cells]] = []
        for name, rows in given.items():
            if name == "time":
                columns.insert(0, (name, _arrays.cells(name, rows.joined())))
                continue
            if rows.chunks[0].ndim > 2:
                columns.append((name, _arrays.images(rows.joined())))
                continue
            if not (name == "a" and marks.get("categories")):
                rows = _arrays.Rows([_arrays.numbers(name, chunk) for chunk in rows.chunks], rows.lengths)
            components = enumerate(rows.joined().T)
            columns += [(f"{name}_{i}", _arrays.cells(name, column)) for i, column in components]
        if group is not None:
            groups = [str(one) for one in group]
            if len(groups) != len(lengths):
                raise ValueError(f"group= has {len(groups)} entries, and there are {len(lengths)} series")
            columns.append(("group", _arrays.cells("group", np.repeat(np.array(groups, dtype=object), lengths))))
        # A time that was asked for must be refused if it cannot be read, and not passed over.
        keys = {"time": None if time is None else "time", "group": None if group is None else "group"}
        roles = _as_json({**marks, **keys}, [*Marks.__annotations__, *keys])
        self._data = _native.data_of_columns(list(zip(series_names, lengths, strict=True)), columns, roles, None)

    @classmethod
    def _of(cls, data: _native.Data) -> Self:
        dataset = cls.__new__(cls)
        dataset._data = data
        return dataset

    @classmethod
    def _of_frame(cls, frame: Frame, roles: str, model: _native.Model | None) -> Self:
        table = _frames.named_columns(frame)
        used = [table[i] for i in _native.Data.columns_in_use([name for name, _ in table], roles, model)]
        columns = [(name, _arrays.cells(name, _frames.values_of(name, column))) for name, column in used]
        dataset = cls._of(_native.data_of_columns([], columns, roles, model))
        rows = dataset._data.order()
        order = np.arange(len(frame), dtype=np.int64) if rows is None else np.frombuffer(rows, np.int64)
        _frames.check_index(frame, dataset._header, order, dataset.lengths)
        signals = {name for signal in _SIGNALS for name in dataset._header[signal]}
        keys = {name: column for name, column in used if name.strip() not in signals}
        dataset._frame_keys = Keys.of(frame, keys, order)
        return dataset

    @classmethod
    def from_pandas(cls, frame: pandas.DataFrame, **columns: Unpack[Columns]) -> Self:
        """Takes a frame with a row for each step, as a file has. Named levels of its index count as columns.

        >>> frame = pandas.DataFrame({"flight": [7, 7, 8], "east": [0.0, 1.0, 5.0], "power": [2.0, None, 3.0]})
        >>> dipf.Dataset.from_pandas(frame, series="flight", x="east", a="power").lengths
        [2, 1]
        """
        return cls._of_frame(frame, _as_json(columns, Columns.__annotations__), None)

    @classmethod
    def from_polars(cls, frame: polars.DataFrame, **columns: Unpack[Columns]) -> Self:
        """As `from_pandas`.

        >>> frame = polars.DataFrame({"east": [0.0, 1.0], "north": [3.0, 4.0], "mode": ["search", "lock"]})
        >>> dipf.Dataset.from_polars(frame, x=["east", "north"], categories="mode").a.tolist()
        [[['search'], ['lock']]]
        """
        return cls._of_frame(frame, _as_json(columns, Columns.__annotations__), None)

    @classmethod
    def read(cls, paths: StrPath | Iterable[StrPath], **columns: Unpack[Columns]) -> Self:
        """Reads whatever the command does: CSV files, gzipped or not, a folder of them, or an `.npz` file.

        >>> dipf.Dataset.read("datasets/sample-log.csv", series="flight", step="scan", x="position", a="power").names[0]
        'F00'
        """
        return cls._of(_native.Data.read(_paths(paths), _as_json(columns, Columns.__annotations__), None))

    def __getstate__(self) -> dict[str, object]:
        return {"_data": self._data, "_frame_keys": self._frame_keys}

    def __len__(self) -> int:
        return len(self.lengths)

    def __repr__(self) -> str:
        roles = " ".join(f"{name}={','.join(self._header[name])}" for name in _SIGNALS if self._header[name])
        return f"<dipf.Dataset of {len(self)} series and {sum(self.lengths)} rows: {roles}>"

    @property
    def names(self) -> list[str]:
        """The series' names, in order of first appearance."""
        return self._data.series()

    @property
    def lengths(self) -> list[int]:
        """The steps of each series."""
        return self._data.lengths()

    @property
    def x(self) -> BySeries:
        """The defender's state. Like the other signals it is `None` if absent, and a list for unequal series."""
        return self._signal("x")

    @property
    def u(self) -> BySeries:
        """The known inputs."""
        return self._signal("u")

    @property
    def y(self) -> BySeries:
        """The attacker's observation."""
        return self._signal("y")

    @property
    def xhat(self) -> BySeries:
        """The attacker's estimate."""
        return self._signal("xhat")

    @property
    def a(self) -> BySeries:
        """The attacker's action. With any mode among its components, it holds objects. Images come as a copy."""
        images = self._data.images()
        if images is None:
            return self._signal("a")
        pixels, kind, size, shape = images
        return _arrays.by_series(np.frombuffer(pixels, f"<{kind}{size}").reshape(-1, *shape), self.lengths)

    @property
    def time(self) -> BySeries:
        """Each step's time."""
        return None if self._times is None else _arrays.by_series(self._times, self.lengths)

    @property
    def detected(self) -> BySeries:
        """[series, step]: whether the defender gave a plot, if `simulate` made this against an attacker that scans."""
        return self._flags("detected")

    @property
    def false_plot(self) -> BySeries:
        """Likewise, whether the attacker took a false plot."""
        return self._flags("false_plot")

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each step, series by series, under the columns' own names.

        A frame's index and keys come back as they were. Otherwise steps count from 1.

        >>> list(dipf.simulate("growth", series=2).to_pandas().columns)
        ['series', 'step', 'x_0', 'y_0', 'xhat_0', 'a_0']
        """
        return _frames.to_pandas(self._table(), self._frame_keys)

    def to_polars(self) -> polars.DataFrame:
        """As `to_pandas`. What is missing is null.

        >>> dipf.simulate("growth", series=2).to_polars().shape
        (100, 6)
        """
        return _frames.to_polars(self._table(), self._frame_keys)

    @cached_property
    def _header(self) -> dict[str, Any]:
        """What the columns of each role are called."""
        return dict(json.loads(self._data.found_names()))

    @cached_property
    def _rows(self) -> dict[str, NDArray[Any]]:
        rows: dict[str, NDArray[Any]] = {}
        for name, values in self._data.values().items():
            if self._header[name]:
                rows[name] = np.frombuffer(values).reshape(-1, len(self._header[name]))
        if "a" in rows:
            rows["a"] = _arrays.with_labels(rows["a"], self._data.labels())
        for array in rows.values():
            array.flags.writeable = False
        return rows

    @cached_property
    def _times(self) -> NDArray[Any] | None:
        stamps = self._data.stamps()
        if stamps is None:
            return None
        times = _frames.times(stamps)
        times.flags.writeable = False
        return times

    def _signal(self, name: str) -> BySeries:
        return _arrays.by_series(self._rows[name], self.lengths) if name in self._rows else None

    @cached_property
    def _scans(self) -> dict[str, NDArray[np.int64]]:
        """A frame's column of such a name is in memory only if it has a role."""
        found = {name: self._data.integers(name) for name in _SCANS if self._frame_keys is None}
        return {name: np.frombuffer(flags, np.int64) for name, flags in found.items() if flags is not None}

    def _flags(self, name: str) -> BySeries:
        return _arrays.by_series(self._scans[name] != 0, self.lengths) if name in self._scans else None

    def _column(self, role: str) -> str:
        """What a table calls the series, the step or the time."""
        return str(self._header.get(role) or role).replace(",", " " if role == "time" else ",")

    def _keys(self) -> dict[str, NDArray[Any]]:
        """The columns that say which row is which. A frame's own are yet to take their places."""
        keys = {"series": np.repeat(_frames.ids(self.names), self.lengths), "step": _arrays.step_numbers(self.lengths)}
        if self._frame_keys is not None and self._header.get("time") in self._frame_keys.columns:
            keys["time"] = np.empty(0)
        elif self._times is not None:
            keys["time"] = self._times
        return {self._column(role): values for role, values in keys.items()}

    def _table(self) -> dict[str, NDArray[Any]]:
        if self._data.has_images():
            raise ValueError("a frame cannot hold this dataset's images; take its arrays")
        table = self._keys()
        modes = dict(self._data.labels())
        for signal in _SIGNALS:
            for i, name in enumerate(self._header[signal]):
                column = self._rows[signal][:, i]
                table[name] = column if signal == "a" and i in modes else column.astype(np.float64)
        return table | {name: flags.copy() for name, flags in self._scans.items()}


Data: TypeAlias = "Dataset | Frame | StrPath | Sequence[StrPath]"


def _paths(paths: StrPath | Iterable[StrPath]) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]


def paths_in(data: object) -> list[str] | None:
    """The files that `data` names, if it does."""
    all_paths: Sequence[Any] = data if isinstance(data, list | tuple) and data else [data]
    return _paths(all_paths) if all(isinstance(path, str | os.PathLike) for path in all_paths) else None


def as_dataset(
    data: Data, model: _native.Model | None = None, group: str | None = None, profile: Names | None = None
) -> Dataset:
    """A frame's or a file's columns have their standard names, or those that the `model` was trained with."""
    if isinstance(data, Dataset):
        return data
    roles = _as_json({"group": group, "profile": profile}, Columns.__annotations__)
    if paths := paths_in(data):
        return Dataset._of(_native.Data.read(paths, roles, model))
    if not _frames.is_frame(data):
        raise TypeError(f"expected a dipf.Dataset, a DataFrame or a path, not {type(data).__name__}")
    frame: Any = data
    return Dataset._of_frame(frame, roles, model)
