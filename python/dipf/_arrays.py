"""From users' arrays to rows and columns, and from rows back to series."""

import datetime
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
# An array of [series, step, ...], or a list with one of [step, ...] for each series. Which it is depends on the data.
BySeries: TypeAlias = NDArray[Any] | Any
Given: TypeAlias = ArrayLike | Sequence[ArrayLike]
# What the compiled part takes for a column.
Cells: TypeAlias = Floats | NDArray[np.int64] | list[str | None]

_REAL = "biuf"


def array(name: str, values: object) -> NDArray[Any]:
    """As `np.asarray`, but what is masked becomes missing, and a number beside text stays a number."""
    if isinstance(values, np.ma.MaskedArray):
        filled = values.data.astype(np.float64 if values.dtype.kind in _REAL else object)
        filled[np.ma.getmaskarray(values)] = np.nan
        return np.asarray(filled)
    try:
        found = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if found.dtype.kind == "c":
        raise ValueError(f"{name} is complex; give its parts as components of their own")
    return np.asarray(values, dtype=object) if found.dtype.kind == "U" else found


def numbers(name: str, values: NDArray[Any]) -> Floats:
    """Any real numbers as `float64`, with NaN for `None`."""
    is_real = values.dtype.kind in _REAL
    if is_real or values.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in values.flat):
        try:
            return values.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ValueError(f"{name} must hold real numbers, and not {values.dtype}")


def split(name: str, values: Given, axes: Sequence[str]) -> list[NDArray[Any]]:
    """Each series of `values`, which must have these `axes`."""
    wanted = f"{name} must be [series, {', '.join(axes)}], or a list with one [{', '.join(axes)}] for each series"
    if not isinstance(values, list | tuple):
        whole = array(name, values)
        if whole.ndim != 1 + len(axes) and not (whole.dtype.kind == "O" and whole.ndim == 1):
            fixes = f"; take {name}[None] for one series, or {name}[..., None] for one component"
            raise ValueError(f"{wanted}, but has the shape {whole.shape}{fixes if whole.ndim == 2 else ''}")
        values = list(whole)
    all_series = [array(f"{name}[{i}]", series) for i, series in enumerate(values)]
    if not all_series:
        raise ValueError(f"{name} has no series")
    for i, series in enumerate(all_series):
        if series.ndim != len(axes) or len(series) == 0:
            raise ValueError(f"{wanted}, but {name}[{i}] has the shape {series.shape}")
        if series.shape[1:] != all_series[0].shape[1:]:
            raise ValueError(
                f"{name}[{i}] has {series.shape[1]} components, and {name}[0] has {all_series[0].shape[1]}"
            )
    return all_series


def _text(item: object) -> str | None:
    if item is None or type(item).__name__ in ("NAType", "NaTType") or isinstance(item, float) and np.isnan(item):
        return None
    if isinstance(item, datetime.date | datetime.time):
        return item.isoformat()
    if isinstance(item, datetime.timedelta):
        return repr(item.total_seconds())
    if isinstance(item, bool | np.bool_):
        return str(int(item))
    if isinstance(item, np.floating):
        return repr(float(item))
    return item.decode() if isinstance(item, bytes) else str(item)


def cells(column: NDArray[Any]) -> Cells:
    """One column, without any loss."""
    match column.dtype.kind:
        case "f":
            return np.ascontiguousarray(column, dtype=np.float64)
        case "b" | "i" | "u" if np.can_cast(column.dtype, np.int64):
            return np.ascontiguousarray(column, dtype=np.int64)
        case "m":
            return np.ascontiguousarray(column / np.timedelta64(1, "s"), dtype=np.float64)
        case "M":
            return [None if text == "NaT" else text for text in np.datetime_as_string(column).tolist()]
    return [_text(item) for item in column.tolist()]


def by_series(rows: NDArray[Any], lengths: Sequence[int]) -> BySeries:
    """One array if all series are as long, and otherwise a list."""
    if min(lengths) == max(lengths):
        return rows.reshape(len(lengths), lengths[0], *rows.shape[1:])
    return np.split(rows, np.cumsum(lengths)[:-1])


def step_numbers(lengths: Sequence[int]) -> NDArray[np.int64]:
    """Each row's step, from 1."""
    earlier = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.asarray(np.arange(1, sum(lengths) + 1) - earlier, dtype=np.int64)
