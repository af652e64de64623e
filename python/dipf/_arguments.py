"""Users' arguments as the plain values that the compiled part takes."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

StrPath: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Parameters: TypeAlias = Mapping[str, float]

_LARGEST = 2**64 - 1


def whole(name: str, value: object, least: int) -> int | None:
    """A count or a seed."""
    if value is None or value is False:
        return None
    digits = str(value)
    if not (digits.isascii() and digits.isdigit() and least <= int(digits) <= _LARGEST):
        raise ValueError(f"{name}= must be a whole number from {least}, not {value!r}")
    return int(digits)


def count(name: str, value: object) -> int | None:
    return whole(name, value, 1)


def seed_of(value: object) -> int:
    return whole("seed", value, 0) or 0


def real(name: str, value: object) -> float:
    """By its digits, so that a `float32` of 0.1 is 0.1."""
    try:
        return float(str(value))
    except ValueError:
        raise ValueError(f"{name} must be a number, not {value!r}") from None


def optional_real(name: str, value: object) -> float | None:
    return None if value is None else real(f"{name}=", value)


def text(value: object) -> str:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def optional_text(value: object) -> str | None:
    return None if value is None or value is False else text(value)


def parameter_values(parameters: Parameters | None) -> list[tuple[str, float]]:
    # The spelling of the command, a list of NAME=VALUE, has always been taken too.
    pairs = parameters.items() if isinstance(parameters, Mapping) else assignments("parameters", parameters)
    return [(str(name).strip(), real(f"the parameter {name}", value)) for name, value in pairs]


def assignments(name: str, given: Names | None) -> list[tuple[str, str]]:
    pairs = [item.partition("=") for item in listed(given)]
    if not all(equals for _, equals, _ in pairs):
        raise ValueError(f"{name}= must map names to values")
    return [(key, value) for key, _, value in pairs]


def exclude(**arguments: object) -> None:
    """Refuses two of the `arguments` at once."""
    given = [f"{name}=" for name, value in arguments.items() if value is not None and value is not False]
    if len(given) > 1:
        raise ValueError(f"{given[0]} cannot be used with {given[1]}")


def comma_separated(names: Names | None) -> list[str]:
    return [part for name in listed(names) for part in name.split(",")]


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
            return json.dumps(text(value), ensure_ascii=False)
        case Mapping():
            pairs = (f"{toml(str(key))} = {toml(item)}" for key, item in value.items() if item is not None)
            return "{" + ", ".join(pairs) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(toml, value)) + "]"
    raise ValueError(f"a config cannot hold {value!r}")
