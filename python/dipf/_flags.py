"""Arguments as the command's flags, so that both are checked by the same code and mean the same."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

StrPath: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Parameters: TypeAlias = Mapping[str, float]


def flags(**arguments: object) -> list[str]:
    """`None` and `False` give no flag. A list gives one for each item, and a mapping one for each NAME=VALUE."""
    found = []
    for name, value in arguments.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            found += [f"{flag}={key}={item}" for key, item in value.items()]
        elif isinstance(value, list):
            found += [f"{flag}={_text(item)}" for item in value]
        elif isinstance(value, bool | np.bool_):
            found += [flag] if value else []
        elif value is not None:
            found.append(f"{flag}={_text(value)}")
    return found


def _text(value: object) -> str:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def listed(names: Names | None) -> list[str]:
    """One name or several."""
    if names is None:
        return []
    return [str(name) for name in names] if isinstance(names, Iterable) and not isinstance(names, str) else [str(names)]


def toml(value: object) -> str:
    """A setting's value. `None` is the empty one, which restores the default."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case str() | os.PathLike():
            return json.dumps(_text(value), ensure_ascii=False)
        case Mapping():
            pairs = (f"{toml(str(key))} = {toml(item)}" for key, item in value.items() if item is not None)
            return "{" + ", ".join(pairs) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(toml, value)) + "]"
    raise ValueError(f"a config cannot hold {value!r}")
