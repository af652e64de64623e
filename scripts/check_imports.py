"""Holds the layout of the code.

It fails on an import or a dependency that points the wrong way, on files of one folder that import each other, and on
the command's flags anywhere below the command.
"""

import graphlib
import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from common import PROJECT

# A module may import only those on earlier lines. Modules that share a line are independent.
LAYERS = {
    "dipf": [["error", "presets"], ["jobs"], ["client"], ["commands"]],
    "model": [
        ["error"],
        ["device", "archive", "run_folder"],
        ["ops", "scaling"],
        ["particles"],
        ["nn"],
        ["batch"],
        ["parts::kinds"],
        ["parts::proposal", "parts::likelihood", "parts::resampler"],
        ["filter"],
        ["model"],
    ],
    "trainer": [
        ["error", "metrics"],
        ["config"],
        ["data"],
        ["step"],
        ["store"],
        ["evaluation"],
        ["run"],
        ["bench"],
        ["sweep"],
    ],
}

# The crates of the workspace that each may depend on.
CRATES: dict[str, set[str]] = {
    "filters": set(),
    "kernels": set(),
    "data": {"filters"},
    "systems": {"filters", "data"},
    "eval": {"filters", "data", "systems"},
    "model": {"filters", "kernels", "data", "systems"},
    "trainer": {"filters", "data", "systems", "eval", "model"},
    "dipf": {"filters", "data", "systems", "eval", "model", "trainer"},
    "python": {"dipf"},
}
COMMAND = PROJECT / "crates/dipf/commands"
FLAG = r"(?<![\w-])--[a-z{]"
# What must not be in any file under a folder, outside the command.
FORBIDDEN = [
    ("crates", "*.rs", FLAG, "names a flag; give a `Remedy`"),
    ("crates", "*.rs", r"\bclap\b", "uses clap"),
    ("python/dipf", "*.py*", FLAG + r"|\bargv\b", "speaks in flags"),
    ("python/dipf", "*.py", r"\bimport (re|csv)\b", "takes text apart"),
]

Module = tuple[str, ...]


def module_of(file: Path, root: Path) -> Module:
    parts = file.relative_to(root).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts


def code_of(file: Path) -> str:
    """The file without its comments and its tests."""
    return re.sub(r"//.*", "", file.read_text()).split("#[cfg(test)]\nmod tests {")[0]


def expand(tree: str) -> Iterator[Module]:
    """The paths that `a::{b, c::{d, e}}` stands for."""
    group = re.search(r"((?:\w+::)+)\{([^{}]*)\}", tree)
    if group is None:
        yield from (tuple(path.split()[0].split("::")) for path in tree.split(",") if path.strip())
    else:
        members = ",".join(group[1] + member.strip() for member in group[2].split(",") if member.strip())
        yield from expand(tree[: group.start()] + members + tree[group.end() :])


def imports(file: Path, own: Module) -> Iterator[Module]:
    """Every path into the crate that the file names, from the crate's root."""
    for tree in re.findall(r"\b(?:crate|super)::[\w:]*(?:\{[^;]*\}(?=;))?", code_of(file)):
        for path in expand(tree):
            steps_up = path.count("super")
            yield path[1:] if path[0] == "crate" else own[: len(own) - steps_up] + path[steps_up:]


def layer_of(path: Module, ranks: dict[str, int]) -> str | None:
    return next((name for name in ("::".join(path[:2]), "::".join(path[:1])) if name in ranks), None)


def wrong_directions(crate: str, graph: dict[Module, set[Module]]) -> Iterator[str]:
    ranks = {name: rank for rank, names in enumerate(LAYERS[crate]) for name in names}
    for own, paths in graph.items():
        source = layer_of(own, ranks)
        place = f"{crate}::{'::'.join(own)}"
        if source is None:
            is_folder_of_layers = any(name.startswith("::".join(own) + "::") for name in ranks)
            if own and not is_folder_of_layers:
                yield f"{place} is in no layer; add it to {Path(__file__).name}"
            continue
        for path in sorted(paths):
            target = layer_of(path, ranks)
            if target is None:
                yield f"{place} takes {'::'.join(path)} from the crate's exports; import it by its path"
            elif target != source and ranks[target] >= ranks[source]:
                yield f"{place} imports {'::'.join(path)}, but {source} must not depend on {target}"


def cycles(crate: str, graph: dict[Module, set[Module]]) -> Iterator[str]:
    siblings = {own: {path[: len(own)] for path in paths if path[: len(own) - 1] == own[:-1]} - {own}
                for own, paths in graph.items() if own}  # fmt: skip
    try:
        graphlib.TopologicalSorter(siblings).prepare()
    except graphlib.CycleError as error:
        yield f"{crate} has a cycle: {' <- '.join('::'.join(module) for module in error.args[1])}"


def wrong_dependencies(folder: Path) -> Iterator[str]:
    if folder.name not in CRATES:
        yield f"crates/{folder.name} has no place among the crates; add it to {Path(__file__).name}"
        return
    manifest = PROJECT / "Cargo.toml" if folder.name == "dipf" else folder / "Cargo.toml"
    for name in tomllib.loads(manifest.read_text()).get("dependencies", {}):
        is_stray_crate = name.startswith("dipf") and name.removeprefix("dipf-") not in CRATES[folder.name]
        if is_stray_crate or name.startswith("burn") and folder.name not in ("model", "trainer", "dipf"):
            yield f"{folder.name} must not depend on {name}"


def forbidden_words() -> Iterator[str]:
    for folder, files, pattern, fault in FORBIDDEN:
        for file in sorted((PROJECT / folder).rglob(files)):
            if COMMAND in file.parents or file.suffix == ".pyc":
                continue
            for number, line in enumerate(file.read_text().splitlines(), 1):
                if re.search(pattern, line):
                    yield f"{file.relative_to(PROJECT)}:{number} {fault}"


def main() -> None:
    faults = list(forbidden_words())
    for folder in sorted((PROJECT / "crates").iterdir()):
        root = folder / "src" if (folder / "src").is_dir() else folder
        graph: dict[Module, set[Module]] = {}
        for file in sorted(root.rglob("*.rs")):
            own = module_of(file, root)
            if not {"tests", "testing"} & set(own):
                graph[own] = set(imports(file, own))
        if folder.name in LAYERS:
            faults += wrong_directions(folder.name, graph)
        faults += wrong_dependencies(folder)
        faults += cycles(folder.name, graph)
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
