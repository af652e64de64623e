from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NotRequired, Self, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._arrays import Cells
from ._attacker import Described
from ._simulation import Manoeuvre
from ._watcher import Watcher

__all__ = [
    "Data",
    "KnownFilter",
    "Model",
    "Stepper",
    "Transport",
    "check_filter",
    "command",
    "data_of_columns",
    "evaluate",
    "filter",
    "identify",
    "simulate",
    "train",
    "what_if",
]

_Path: TypeAlias = str | PathLike[str]
_Parameters: TypeAlias = list[tuple[str, float]]
_Contender: TypeAlias = tuple[Model, Path | None] | Data | list[Path] | Filtering
_Readings: TypeAlias = Sequence[float | str] | None

@type_check_only
class Shown(TypedDict):
    json: str
    text: str
    html: str
    warnings: NotRequired[list[str]]

@type_check_only
class Details(TypedDict):
    latex: str
    rmse_by_step: list[list[float]]
    coverage_by_step: list[list[float]]

@type_check_only
class Planning(TypedDict):
    x: list[list[list[float]]]
    u: list[list[list[float]]]
    times: list[float] | None
    samples: int
    seed: int

@type_check_only
class Filtered(TypedDict):
    arrays: list[tuple[str, list[int], bytearray]]
    modes: list[tuple[int, list[str]]]

@type_check_only
class Simulation(TypedDict):
    manoeuvres: list[Manoeuvre]
    system: str
    parameters: _Parameters
    attacker: str
    series: int | None
    steps: int | None
    seed: int
    tracks: list[str]
    columns: list[tuple[str, str]]
    interval: float | None
    coordinates: str | None
    time_unit: str | None
    time_format: str | None
    decimal: str | None

@type_check_only
class Training(TypedDict):
    files: list[str]
    config: str | None
    system: str | None
    set: list[tuple[str, str]]
    parameters: _Parameters
    seed: int | None
    adapt: str | None
    resume: bool
    overwrite: bool
    device: str

@type_check_only
class Scoring(TypedDict):
    contenders: list[tuple[str, _Contender]]
    series: int | None
    system: str | None
    parameters: _Parameters
    attacker: str | None
    particles: int | None
    seed: int
    quick: bool
    report: str | None
    figures: str | None
    device: str

@type_check_only
class Identifying(TypedDict):
    system: str
    parameters: _Parameters
    assume: list[str]
    fit: list[str]
    particles: int | None
    seed: int
    out: str | None
    report: str | None
    figures: str | None

@type_check_only
class Filtering(TypedDict):
    filter: Model | KnownFilter
    attacker: Described | None
    device: str
    particles: int | None
    seed: int
    smooth: bool
    actions: bool
    particles_out: bool
    attacker_covariance: bool
    missed: bool

@type_check_only
class KnownSettings(TypedDict):
    kind: str
    system: str | None
    has_attacker: bool
    parameters: _Parameters
    assume: str | None
    start: str | None
    particles: int | None
    lambda_: float | None
    resampling: str | None
    ess_threshold: float | None
    threshold: float | None

@final
class KnownFilter:
    def __new__(cls, json: str) -> Self: ...
    def __getnewargs__(self) -> tuple[str]: ...
    def json(self) -> str: ...
    @staticmethod
    def of(settings: KnownSettings) -> KnownFilter: ...
    @staticmethod
    def of_release_2(kind: str, particles: int | None, stored: list[str]) -> KnownFilter: ...

@final
class Model:
    def __new__(cls, checkpoint: bytes) -> Self: ...
    def __getnewargs__(self) -> tuple[bytes]: ...
    @staticmethod
    def open(path: _Path) -> Model: ...
    def image_shape(self) -> list[int]: ...
    def save(self, folder: _Path) -> None: ...

@final
class Data:
    def __new__(cls, sources: str, texts: Sequence[bytes], names: str) -> Self: ...
    @staticmethod
    def read(paths: Sequence[_Path], names: str, model: Model | None) -> Data: ...
    @staticmethod
    def columns_in_use(header: list[str], names: str, model: Model | None) -> list[int]: ...
    def found_names(self) -> str: ...
    def series(self) -> list[str]: ...
    def lengths(self) -> list[int]: ...
    def order(self) -> bytearray | None: ...
    def stamps(self) -> list[str] | None: ...
    def integers(self, name: str) -> bytearray | None: ...
    def images(self) -> tuple[bytearray, str, int, list[int]] | None: ...
    def has_images(self) -> bool: ...
    def labels(self) -> list[tuple[int, list[str]]]: ...
    def values(self) -> dict[str, bytearray]: ...

@final
class Stepper:
    def __new__(cls, given: Filtering, name: str, standing: str | None) -> Self: ...
    def standing(self) -> str: ...
    def step(
        self, x: Sequence[float], u: Sequence[float], a: _Readings, y: _Readings, time: float | None
    ) -> tuple[Filtered, list[str]]: ...

@final
class Transport:
    def __new__(
        cls,
        particles: NDArray[np.float32],
        log_weights: NDArray[np.float32],
        epsilon: float,
        tolerance: float,
        max_iterations: int,
        threads: int,
    ) -> Self: ...
    def particles(self) -> bytearray: ...
    def capped(self) -> int: ...
    def backward(self, upstream: NDArray[np.float32]) -> list[bytearray]: ...

def data_of_columns(
    series: list[tuple[str, int]], columns: list[tuple[str, Cells]], names: str, model: Model | None
) -> Data: ...
def command(interpreter: str) -> int: ...
def simulate(watcher: Watcher, given: Simulation, along: Data | None) -> Data: ...
def train(watcher: Watcher, given: Training, data: Data | None, out: Path) -> tuple[Model, str | None]: ...
def evaluate(watcher: Watcher, given: Scoring, data: Data | None) -> tuple[Shown, Details]: ...
def identify(watcher: Watcher, given: Identifying, data: Data) -> Shown: ...
def check_filter(watcher: Watcher, given: Filtering) -> None: ...
def filter(watcher: Watcher, given: Filtering, data: Data) -> Filtered: ...
def what_if(watcher: Watcher, given: Filtering, standing: str | None, planning: Planning) -> Filtered: ...
