"""The command's warnings and errors in Python's terms: arguments for flags, and rows for lines."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeAlias

# Says where the row of this number, from 0, is in what the user gave.
Place: TypeAlias = Callable[[int], str]

_PACKAGE = os.path.dirname(__file__) + os.sep
_ARGUMENTS = {
    "column": "",
    "parameter": "parameters=",
    "resume": "resume=True",
    "overwrite": "overwrite=True",
    "categories": "categories=",
}
_FLAG = re.compile(r"(?<![^\s`'(])--([a-z][a-z-]*)(?![\w/]|\.\w)(?: <[^>]*>|(?<=column) )?")
_LINE = re.compile(r"(?<=the dataset, )line (\d+)(?:, column \d+ \((.*?)\)(?=:))?")


class DipfWarning(UserWarning):
    """Something that a result's user should know, such as that the data is unlike the training data.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dipf.DipfWarning)
    """


def row(number: int) -> str:
    return f"row {number}"


def translated(text: str, place: Place = row) -> str:
    def argument(found: re.Match[str]) -> str:
        return _ARGUMENTS.get(found[1], found[1].replace("-", "_") + "=")

    def where(found: re.Match[str]) -> str:
        # Line 1 is the header.
        number = int(found[1]) - 2
        return ("its columns" if number < 0 else place(number)) + (f", `{found[2]}`" if found[2] else "")

    if "`cargo install" in text:
        return text.split("; in the source folder")[0] + "; see how to build it in docs/python.md"
    return _LINE.sub(where, _FLAG.sub(argument, text))


@contextmanager
def translating(place: Place = row) -> Iterator[None]:
    """Around calls of the compiled part that run none of the user's code."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        error.args = (translated(str(error), place),)
        raise


def warn(text: str, place: Place = row) -> None:
    """Warns at the user's own call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(translated(text, place), DipfWarning, stacklevel=level)
