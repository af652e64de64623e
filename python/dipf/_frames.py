"""The columns of pandas and polars frames. Neither package is imported until a frame is asked for."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from ._arrays import array

if TYPE_CHECKING:
    import pandas
    import polars

Frame: TypeAlias = Union["pandas.DataFrame", "polars.DataFrame"]
# Each column is an array, or a frame's own series.
Table: TypeAlias = Mapping[str, Any]

_MOST_DIGITS = 18


def is_frame(value: object) -> bool:
    modules = (sys.modules.get(name) for name in ("pandas", "polars"))
    return any(module is not None and isinstance(value, module.DataFrame) for module in modules)


def _holds_times(level: "pandas.Index[Any]") -> bool:
    return level.dtype.kind in "Mm" or level.inferred_type in ("period", "date", "datetime", "time", "timedelta")


def _levels(frame: Frame) -> "list[pandas.Index[Any]]":
    index = getattr(frame, "index", None)
    return [] if index is None else [index.get_level_values(level) for level in range(index.nlevels)]


def _role_of(level: "pandas.Index[Any]") -> str | None:
    """The column that a level of the index counts as."""
    if level.name is None:
        return "time" if _holds_times(level) else None
    return str(level.name)


def named_columns(frame: Frame) -> list[tuple[str, Any]]:
    """Its columns. The levels of a pandas index count too if they have names, or are times."""
    if not is_frame(frame):
        raise TypeError(f"expected a pandas or polars DataFrame, not {type(frame).__name__}")
    given: Any = frame
    if not hasattr(given, "index"):
        return [(column.name, column) for column in given.get_columns()]
    columns = [(str(name), column) for name, column in given.items()]
    taken = {name for name, _ in columns}
    return columns + [(name, level) for level in _levels(frame) if (name := _role_of(level)) and name not in taken]


def values_of(name: str, column: Any) -> NDArray[Any]:  # noqa: ANN401 (a series or an index, of either package)
    """As NumPy has it. A time with a zone is in UTC, and a period is its start."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(column, pandas.Series | pandas.Index):
        if isinstance(column.dtype, pandas.PeriodDtype):
            column = column.array.to_timestamp()
        elif isinstance(column.dtype, pandas.DatetimeTZDtype):
            column = column.array.tz_convert(None)
        elif isinstance(column.dtype, pandas.api.extensions.ExtensionDtype) and column.dtype.kind in "iu":
            # As floats, long ids would run together.
            column = column.to_numpy(dtype=object) if column.isna().any() else column.to_numpy()
    values = array(f"the column `{name}`", column)
    if values.ndim != 1:
        raise ValueError(f"the column `{name}` holds lists; give each component a column of its own")
    return values


def check_index(frame: Frame, roles: Mapping[str, Any], order: NDArray[np.int64], lengths: Sequence[int]) -> None:
    """Refuses a pandas index that tells the rows apart in a way that the columns with these `roles` do not."""
    if roles.get("step"):
        return
    in_use = {roles.get("series"), *(roles.get("time") or "").split(",")} - {None}
    levels = _levels(frame)
    for number, level in enumerate(levels):
        if _role_of(level) in in_use:
            continue
        name = f"level {number} of the index" if level.name is None else f"the index `{level.name}`"
        rename = "name it with rename_axis, and " if level.name is None else ""
        if _holds_times(level):
            if not roles.get("time") and _runs_back(values_of(name, level)[order], lengths):
                raise ValueError(
                    f"{name} holds times that are out of order; {rename}pass it as time=, or sort the rows"
                )
        elif number < len(levels) - 1 and not roles.get("series") and level.nunique() > 1:
            raise ValueError(
                f"{name} groups the rows; if the groups are series, {rename}pass it as series=, and otherwise drop it"
            )


def _runs_back(times: NDArray[Any], lengths: Sequence[int]) -> bool:
    is_earlier = np.asarray(times[1:] < times[:-1])
    is_earlier[np.cumsum(lengths)[:-1] - 1] = False
    return bool(is_earlier.any())


@dataclass(frozen=True)
class Keys:
    """What tells a frame's rows apart, as the frame has it, series by series."""

    columns: dict[str, Any]
    index: "pandas.Index[Any] | None"
    """A polars frame has none."""

    @classmethod
    def of(cls, frame: Frame, columns: Mapping[str, Any], order: NDArray[np.int64]) -> "Keys":
        index = getattr(frame, "index", None)
        if index is None:
            return cls({name: column.gather(order) for name, column in columns.items()}, None)
        return cls({name: column.array.take(order) for name, column in columns.items()}, index.take(order))

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        """For a frame of the other package."""
        wrap = (lambda column: column) if self.index is None else sys.modules["pandas"].Series
        return {name: values_of(name, wrap(column)) for name, column in self.columns.items()}


def _is_whole(text: str) -> bool:
    """Whether an `int64` would give this very text back."""
    digits = text.removeprefix("-")
    return digits.isascii() and digits.isdigit() and len(digits) <= _MOST_DIGITS and str(int(text)) == text


def _is_date(text: str) -> bool:
    """Whether it is spelt as in 2024-10-27T01:30:00.5, with or without the time of day."""
    day, mark, clock = text.partition("T")
    is_day = [len(part) for part in day.split("-")] == [4, 2, 2] and day.replace("-", "").isdigit()
    return is_day and (not mark or clock.replace(":", "").replace(".", "").isdigit())


def ids(names: Sequence[str]) -> NDArray[Any]:
    """Series' names, as numbers if they all are."""
    return np.array(names, dtype=np.int64 if all(map(_is_whole, names)) else object)


def times(stamps: Sequence[str]) -> NDArray[Any]:
    """Numbers or dates where the spelling leaves no doubt, and otherwise text."""
    if all(map(_is_whole, stamps)):
        return np.array(stamps, dtype=np.int64)
    try:
        return np.array(stamps, dtype="datetime64[ns]" if all(map(_is_date, stamps)) else np.float64)
    except ValueError:
        return np.array(stamps, dtype=object)


def to_pandas(table: Table, keys: Keys | None) -> "pandas.DataFrame":
    """The `keys` take the place of the table's columns of their names."""
    import pandas

    if keys is None or keys.index is None:
        return pandas.DataFrame({**table, **(keys.as_arrays() if keys else {})})
    # Without their dtypes, pandas would infer others for objects.
    columns = {name: pandas.Series(column, dtype=column.dtype) for name, column in keys.columns.items()}
    frame = pandas.DataFrame({**table, **columns})
    # A name that is both a column's and a level's would be ambiguous to `merge` and `groupby`.
    names = [None if name in frame.columns else name for name in keys.index.names]
    return frame.set_axis(keys.index.set_names(names))


def to_polars(table: Table, keys: Keys | None) -> "polars.DataFrame":
    """As `to_pandas`."""
    import polars

    if keys is not None:
        table = {**table, **(keys.columns if keys.index is None else keys.as_arrays())}
    is_objects = {name for name, values in table.items() if isinstance(values, np.ndarray) and values.dtype.kind == "O"}
    plain = {name: values.tolist() if name in is_objects else values for name, values in table.items()}
    return polars.DataFrame(plain, nan_to_null=True)
