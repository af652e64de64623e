"""Training runs."""

from __future__ import annotations

import json
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import _arguments, _native
from ._arguments import Parameters, StrPath
from ._dataset import Data, as_dataset, paths_in
from ._filters import Model
from ._watcher import Watcher


@dataclass(frozen=True)
class Validation:
    """How the current weights do on the validation series. A figure that the data cannot give is `None`.

    >>> seen = []
    >>> short = {"data.series": 50, "data.validation": 10, "stages": [{"kind": "individual", "steps": 2}]}
    >>> model = dipf.train(config="quickstart", set=short | {"data.test": 0}, callback=seen.append)
    >>> [validation.step for validation in seen]
    [0, 1, 2]
    """

    step: int
    """The steps so far, over all stages. At 0 the weights are untrained."""
    stage: str
    """Its number and kind, and empty at step 0."""
    rmse: float | None
    log_likelihood: float | None
    coverage: float | None


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Turns SIGTERM into `SystemExit`, which lets the run save, unless the program handles the signal itself."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def train(
    data: Data | None = None,
    *,
    out: StrPath | None = None,
    config: StrPath | None = None,
    system: StrPath | None = None,
    group: str | None = None,
    profile: _arguments.Names | None = None,
    set: Mapping[str, object] | None = None,
    parameters: Parameters | None = None,
    seed: int | None = None,
    adapt: StrPath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Validation], object] | None = None,
    device: str = "cpu",
    threads: int | None = None,
    quiet: bool = False,
) -> Model:
    """Trains as `dipf train` does, and returns the best model on the validation series.

    `config` is a preset or a TOML file; without one the run picks its own settings. `set` changes keys of it, such as
    "model.particles". Without `data` it trains on what the config names. The run goes to the folder `out`, or else to
    a temporary one that is then deleted.

    `system` is a rough idea of the attacker, as a built-in system or a TOML file. A tracker is learned on it, which
    needs no labels and uses any that there are.

    `group` names the column that says which series belong together, such as their flight. They stay on one side of
    every split.

    `profile` names the actions that are ordered bins, such as "a_*".

    `callback` sees each validation, and stops the run by returning `True`. An exception from it stops the run too,
    and is raised again. So do Ctrl-C and SIGTERM, which raises `SystemExit`. A stopped run is saved, and goes on with
    `resume=True`.

    >>> data = dipf.simulate("growth", attacker="pf", series=100)
    >>> model = dipf.train(data, out="runs/mine", set={"stages": [{"kind": "individual", "steps": 50}]})
    >>> model.metrics["steps"]
    50
    """
    if data is None and config is None and not set and not resume:
        raise ValueError("train needs data=, or a config= that names some")
    if resume and out is None:
        raise ValueError("resume=True needs the run's folder as out=")
    if callback is not None and not callable(callback):
        raise TypeError("callback= must be a function of one Validation")
    _arguments.exclude(adapt=adapt, config=config)
    _arguments.exclude(resume=bool(resume), overwrite=bool(overwrite))
    if adapt is not None and data is None:
        raise ValueError("adapt= needs data=")
    # Files go to the run unread, since the config may be what names their columns.
    paths = paths_in(data)
    dataset = None
    if data is not None and not paths:
        dataset = as_dataset(data, None if adapt is None else _native.Model.open(adapt), group, profile)
    if group is not None:
        set = {**(set or {}), "data.columns.group": group}
    if profile is not None:
        set = {**(set or {}), "data.columns.profile": _arguments.listed(profile)}

    def validated(step: int, stage: str, *scores: float | None) -> bool:
        return callback is not None and bool(callback(Validation(step, stage, *scores)))

    watcher = Watcher(threads, quiet, on_validation=validated)
    given: _native.Training = {
        "files": paths or [],
        "config": _arguments.optional_text(config),
        "system": _arguments.optional_text(system),
        "set": [(str(key), _arguments.toml(value)) for key, value in (set or {}).items()],
        "parameters": _arguments.parameter_values(parameters),
        "seed": _arguments.whole("seed", seed, 0),
        "adapt": _arguments.optional_text(adapt),
        "resume": bool(resume),
        "overwrite": bool(overwrite),
        "device": device,
    }
    folder = Path(tempfile.mkdtemp(prefix="dipf-run-") if out is None else out).absolute()
    is_kept = out is not None
    try:
        with watcher, _exiting_on_sigterm():
            model, figures = _native.train(watcher, given, dataset._data if dataset else None, folder)
    except (KeyboardInterrupt, SystemExit) as interrupt:
        if (folder / "config.toml").exists():
            is_kept = True
            advice = f"The run is saved; go on with dipf.train(out={str(folder)!r}, resume=True)"
            interrupt.add_note(advice)
            # Python prints nothing of an exit.
            if isinstance(interrupt, SystemExit):
                print(advice, file=sys.stderr)
        raise
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)
    return Model(model, folder if is_kept else None, device, None if figures is None else json.loads(figures))
