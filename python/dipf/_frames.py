"""The columns of pandas and polars frames. Neither package is imported until a frame is asked for."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from ._arrays import array

if TYPE_CHECKING:
    import pandas
    import polars

Frame: TypeAlias = Union["pandas.DataFrame", "polars.DataFrame"]
Table: TypeAlias = Mapping[str, NDArray[Any]]

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")


def is_frame(value: object) -> bool:
    modules = (sys.modules.get(name) for name in ("pandas", "polars"))
    return any(module is not None and isinstance(value, module.DataFrame) for module in modules)


def named_columns(frame: Frame) -> list[tuple[str, object]]:
    """Its columns. The levels of a pandas index count too if they have names, or are times."""
    if not is_frame(frame):
        raise TypeError(f"expected a pandas or polars DataFrame, not {type(frame).__name__}")
    own: Any = frame
    if not hasattr(own, "index"):
        return [(column.name, column) for column in own.get_columns()]
    columns: list[tuple[str, object]] = [(str(name), column) for name, column in own.items()]
    for level, name in enumerate(own.index.names):
        values = own.index.get_level_values(level)
        if name is None and values.dtype.kind in "Mm":
            name = "time"
        if name is not None and name not in own.columns:
            columns.append((str(name), values))
    return columns


def values_of(name: str, column: object) -> NDArray[Any]:
    values = array(f"the column `{name}`", column)
    if values.ndim != 1:
        raise ValueError(f"the column `{name}` holds lists; give each component a column of its own")
    return values


def ids(names: Sequence[str]) -> NDArray[Any]:
    """Series' names, as numbers if they all are."""
    return np.array(names, dtype=np.int64 if all(map(_WHOLE.fullmatch, names)) else object)


def times(stamps: Sequence[str]) -> NDArray[Any]:
    """Numbers or dates where the spelling leaves no doubt, and otherwise text."""
    if all(map(_WHOLE.fullmatch, stamps)):
        return np.array(stamps, dtype=np.int64)
    try:
        return np.array(stamps, dtype="datetime64[ns]" if all(map(_DATE.fullmatch, stamps)) else np.float64)
    except ValueError:
        return np.array(stamps, dtype=object)


def to_pandas(table: Table) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(dict(table))


def to_polars(table: Table) -> "polars.DataFrame":
    import polars

    plain = {name: values.tolist() if values.dtype.kind == "O" else values for name, values in table.items()}
    return polars.DataFrame(plain, nan_to_null=True)
