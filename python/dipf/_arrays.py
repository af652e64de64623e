"""From users' arrays to rows and columns, and from rows back to series."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
# An array of [series, step, ...], or a list with one of [step, ...] for each series. Which it is depends on the data.
BySeries: TypeAlias = NDArray[Any] | Any
Given: TypeAlias = ArrayLike | Sequence[ArrayLike]
# Images' bytes, NumPy's letter for their kind, the bytes of a pixel, and the shape of each.
Pixels: TypeAlias = tuple[NDArray[np.uint8], str, int, list[int]]
# What the compiled part takes for a column: its kind, its bytes or its texts, and for instants the ticks in a second.
Cells: TypeAlias = tuple[str, NDArray[np.uint8] | list[str | None] | Pixels, int]

_REAL = "biuf"
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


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
            return values.astype(np.float64, copy=False)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ValueError(f"{name} must hold real numbers, and not {values.dtype}")


@dataclass(frozen=True)
class Rows:
    """The steps of all series, one after another."""

    chunks: list[NDArray[Any]]
    """Series that came as one array stay one, since a view of each would take more than its numbers."""
    lengths: list[int]

    def joined(self) -> NDArray[Any]:
        return self.chunks[0] if len(self.chunks) == 1 else np.concatenate(self.chunks)


def split(name: str, values: Given, axes: Sequence[str]) -> Rows:
    """The series of `values`, which must have these `axes`."""
    wanted = f"{name} must be [series, {', '.join(axes)}], or a list with one [{', '.join(axes)}] for each series"
    if not isinstance(values, list | tuple):
        whole = array(name, values)
        if whole.ndim != 1 + len(axes) and not (whole.dtype.kind == "O" and whole.ndim == 1):
            fixes = f"; take {name}[None] for one series, or {name}[..., None] for one component"
            raise ValueError(f"{wanted}, but has the shape {whole.shape}{fixes if whole.ndim == 2 else ''}")
        if whole.ndim > 1 and whole.size:
            return Rows([whole.reshape(-1, *whole.shape[2:])], [whole.shape[1]] * len(whole))
        values = list(whole)
    all_series = [array(f"{name}[{i}]", series) for i, series in enumerate(values)]
    if not all_series:
        raise ValueError(f"{name} has no series")
    for i, series in enumerate(all_series):
        if series.ndim != len(axes) or len(series) == 0:
            raise ValueError(f"{wanted}, but {name}[{i}] has the shape {series.shape}")
        if series.shape[1:] != all_series[0].shape[1:]:
            found, first = (" × ".join(map(str, one.shape[1:])) for one in (series, all_series[0]))
            raise ValueError(f"{name}[{i}] has {found} components, and {name}[0] has {first}")
    return Rows(all_series, [len(series) for series in all_series])


def action_axes(actions: Given) -> list[str]:
    """Those of one series of the `actions`, which may be images."""
    is_ragged = isinstance(actions, np.ndarray) and actions.dtype.kind == "O" and actions.ndim == 1
    all_series: Any = actions
    if isinstance(actions, list | tuple) or is_ragged:
        count = array("a[0]", all_series[0]).ndim if len(all_series) else 2
    else:
        count = np.ndim(all_series) - 1
    return {3: ["step", "height", "width"], 4: ["step", "channel", "height", "width"]}.get(count, ["step", "component"])


def images(rows: NDArray[Any]) -> Cells:
    """A column of images, in their own precision."""
    pixels = rows if rows.dtype.kind in _REAL else numbers("a", rows)
    pixels = np.ascontiguousarray(pixels, dtype=pixels.dtype.newbyteorder("<"))
    return "images", (pixels.reshape(-1).view(np.uint8), pixels.dtype.kind, pixels.itemsize, list(rows.shape[1:])), 1


def _is_missing(item: object) -> bool:
    return item is None or type(item).__name__ in ("NAType", "NaTType") or isinstance(item, float) and np.isnan(item)


def _text(item: object) -> str | None:
    if _is_missing(item):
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


def _bytes(column: NDArray[Any], dtype: type[np.generic]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(column, dtype=dtype).view(np.uint8)


def _instants(column: NDArray[Any]) -> Cells:
    unit = np.datetime_data(column.dtype)[0]
    if unit not in _TICKS:
        unit = "ns" if unit in ("ps", "fs", "as") else "s"
    return "instants", _bytes(column.astype(f"datetime64[{unit}]").view(np.int64), np.int64), _TICKS[unit]


def _objects(items: list[Any]) -> Cells:
    present = [item for item in items if not _is_missing(item)]
    if present and all(isinstance(item, datetime.timedelta) for item in present):
        seconds = [np.nan if _is_missing(item) else item.total_seconds() for item in items]
        return "seconds", _bytes(np.array(seconds), np.float64), 1
    if all(isinstance(item, float) for item in present):
        return "numbers", _bytes(np.array([np.nan if _is_missing(item) else item for item in items]), np.float64), 1
    return "text", [_text(item) for item in items], 1


def cells(name: str, column: NDArray[Any]) -> Cells:
    """One column, without any loss."""
    match column.dtype.kind:
        case "f":
            return "numbers", _bytes(column, np.float64), 1
        case "b" | "i" | "u" if np.can_cast(column.dtype, np.int64):
            return "integers", _bytes(column, np.int64), 1
        case "m" if np.datetime_data(column.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(f"`{name}` holds {column.dtype}, which has no length in seconds")
        case "m":
            return "seconds", _bytes(column / np.timedelta64(1, "s"), np.float64), 1
        case "M":
            return _instants(column)
    return _objects(column.tolist())


def with_labels(actions: Floats, modes: Sequence[tuple[int, list[str]]]) -> NDArray[Any]:
    """The `actions`, with each mode's label in place of its number."""
    if not modes:
        return actions
    labelled = actions.astype(object)
    for component, labels in modes:
        codes = np.nan_to_num(actions[..., component], nan=-1).astype(int)
        labelled[..., component] = np.array([*labels, None], dtype=object)[codes]
    return labelled


def by_series(rows: NDArray[Any], lengths: Sequence[int]) -> BySeries:
    """One array if all series are as long, and otherwise a list."""
    if min(lengths) == max(lengths):
        return rows.reshape(len(lengths), lengths[0], *rows.shape[1:])
    return np.split(rows, np.cumsum(lengths)[:-1])


def step_numbers(lengths: Sequence[int]) -> NDArray[np.int64]:
    """Each row's step, from 1."""
    earlier = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.asarray(np.arange(1, sum(lengths) + 1) - earlier, dtype=np.int64)
