"""Train differentiable inverse particle filters: infer what an attacker believes from what it does.

>>> import dipf
>>> data = dipf.simulate("growth", attacker="pf", series=3)
>>> dipf.KnownModel("ipf", system="growth").filter(data).mean.shape
(3, 50, 1)
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from types import ModuleType as _ModuleType

from ._dataset import Dataset
from ._estimates import Estimate, Estimates
from ._evaluation import Evaluation, Scores, evaluate
from ._filters import Filter, KnownModel, Model, load
from ._futures import Futures
from ._identification import Candidate, Fitted, Identification, identify
from ._messages import DipfWarning
from ._running import RunningFilter
from ._simulation import Manoeuvre, simulate
from ._training import Validation, train

__version__ = _version("dipf")
__all__ = [
    "Candidate",
    "Dataset",
    "DipfWarning",
    "Estimate",
    "Estimates",
    "Evaluation",
    "Filter",
    "Fitted",
    "Futures",
    "Identification",
    "KnownModel",
    "Manoeuvre",
    "Model",
    "RunningFilter",
    "Scores",
    "Validation",
    "evaluate",
    "identify",
    "load",
    "simulate",
    "train",
]

# A pickle names its class's module, and must open after the private ones have moved.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> _ModuleType:
    """`dipf.torch` is imported on its first use, since nothing else needs PyTorch."""
    if name != "torch":
        raise AttributeError(f"module 'dipf' has no attribute {name!r}")
    return _import_module("dipf.torch")
