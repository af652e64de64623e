"""A model beside the baselines."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from . import _arguments, _native
from ._arguments import Parameters, StrPath
from ._dataset import Data, as_dataset
from ._filters import Filter, Model, load
from ._watcher import Watcher

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True)
class Scores:
    """One filter's row of an `Evaluation`. A figure is `None` where the filter or the data cannot give it.

    >>> scores = dipf.evaluate("checkpoints/linear-ekf", series=20, quick=True)["learned"]
    >>> round(scores.rmse, 1), [component["name"] for component in scores.components]
    (0.7, ['xhat_0', 'xhat_1'])
    """

    rmse: float | None
    rmse_standard_error: float | None
    nci: float | None
    signed_nci: float | None
    coverage: float | None
    mean_variance: float | None
    log_likelihood: float | None
    seconds: float
    median_error: float | None = None
    p95_error: float | None = None
    coverage_interval: list[float] | None = None
    """At 95%, with the group of series as the unit."""
    worst_series: list[dict[str, Any]] = field(default_factory=list)
    """The name and RMSE of each, the worst first."""
    components: list[dict[str, Any]] = field(default_factory=list)
    """The name, RMSE and coverage of each component of `xhat`."""
    actions: list[dict[str, Any]] = field(default_factory=list)
    """The same for the forecasts of the action, where the data has no labels."""


class Result:
    """A job's result, which shows as its table: as text in a terminal, and as HTML in a notebook."""

    def __init__(self, shown: _native.Shown) -> None:
        self._shown = shown

    def __repr__(self) -> str:
        return self._shown["text"]

    def _repr_html_(self) -> str:
        return self._shown["html"]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON.

        >>> dipf.evaluate("checkpoints/linear-ekf", series=5, quick=True).to_dict()["series"]
        5
        """
        return dict(json.loads(self._shown["json"]))


class Evaluation(Result, Mapping[str, Scores]):
    """The `Scores` of each filter, by its name.

    >>> evaluation = dipf.evaluate("checkpoints/linear-ekf", series=20, quick=True)
    >>> evaluation["learned"].rmse < evaluation["own-state"].rmse
    True
    """

    def _rows(self) -> dict[str, dict[str, Any]]:
        return {row["name"]: row for row in self.to_dict()["filters"]}

    def __getitem__(self, name: str) -> Scores:
        row = self._rows()[name]
        return Scores(**{score.name: row[score.name] for score in fields(Scores) if score.name in row})

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows())

    def __len__(self) -> int:
        return len(self._rows())

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each filter.

        >>> dipf.evaluate("checkpoints/linear-ekf", series=5, quick=True).to_pandas().index[0]
        'learned'
        """
        import pandas

        rows = pandas.DataFrame([asdict(scores) for scores in self.values()], pandas.Index(list(self), name="filter"))
        return rows.drop(columns=["coverage_interval", "worst_series", "components", "actions"]).astype(float)


def evaluate(
    model: Model | StrPath,
    data: Data | None = None,
    *,
    series: int | None = None,
    system: StrPath | None = None,
    parameters: Parameters | None = None,
    attacker: str | None = None,
    particles: int | None = None,
    seed: int = 0,
    quick: bool = False,
    report: StrPath | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Evaluation:
    """Scores a model and the baselines on the same series, as `dipf eval` does.

    Without `data` those are the series that its run held out, or else so many fresh `series` of its system. The
    known-model baselines need a `system`, and the best-informed one an `attacker`, unless the model has them.
    `quick` leaves that one out, and `report` names a page to write.

    >>> data = dipf.simulate("growth", attacker="pf", series=10, seed=100)
    >>> list(dipf.evaluate(dipf.load("checkpoints/growth-pf"), data, quick=True))[:2]
    ['learned', 'ipf']
    """
    if isinstance(model, Filter) and not isinstance(model, Model):
        raise TypeError("evaluate scores a trained model; the known-model filters are among its baselines")
    _arguments.exclude(data=data, series=series)
    learned = model if isinstance(model, Model) else load(model)
    dataset = None if data is None else as_dataset(data, learned._model)
    given: _native.Scoring = {
        "checkpoint": learned.path,
        "series": _arguments.count("series", series),
        "system": _arguments.optional_text(system),
        "parameters": _arguments.parameter_values(parameters),
        "attacker": _arguments.optional_text(attacker),
        "particles": _arguments.count("particles", particles),
        "seed": _arguments.seed_of(seed),
        "quick": bool(quick),
        "report": _arguments.optional_text(report),
        "device": learned.device,
    }
    with Watcher(threads, quiet) as watcher:
        return Evaluation(_native.evaluate(watcher, given, learned._model, dataset._data if dataset else None))
