"""Runs the dipf command for the scripts beside this file."""

import json
import os
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
DIPF = os.environ.get("DIPF", "dipf")

Json = dict[str, Any]


def output(*command: object) -> str:
    """The standard output of a command that must succeed."""
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def dipf_json(*arguments: object) -> Json:
    """What a dipf command prints with --json."""
    parsed: Json = json.loads(output(DIPF, *arguments, "--json", "--quiet"))
    return parsed


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints Markdown, each row as soon as it is there."""
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
