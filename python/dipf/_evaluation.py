"""Models, filters and estimates beside the baselines."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _arguments, _contenders, _native, _plots
from ._arguments import Parameters, StrPath
from ._arrays import Floats
from ._contenders import Contenders
from ._dataset import Data, as_dataset
from ._estimates import Estimates
from ._filters import Model
from ._running import raising
from ._watcher import Watcher

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_CURVES: tuple[Literal["rmse_by_step", "coverage_by_step"], ...] = ("rmse_by_step", "coverage_by_step")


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
    """NaN for estimates that were made elsewhere."""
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
    rmse_by_step: Floats | None = field(default=None, compare=False, repr=False)
    """Over the series at each step, from the first. NaN where no series has a label."""
    coverage_by_step: Floats | None = field(default=None, compare=False, repr=False)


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

    # A pickle of the second release has none.
    _details: _native.Details | None = None

    def _rows(self) -> dict[str, dict[str, Any]]:
        return {row["name"]: row for row in self.to_dict()["filters"]}

    def __getitem__(self, name: str) -> Scores:
        rows = self._rows()
        row = rows[name]
        row["seconds"] = np.nan if row["seconds"] is None else row["seconds"]
        if self._details is not None:
            for curve in _CURVES:
                values = np.array(self._details[curve][list(rows).index(name)])
                row[curve] = None if np.isnan(values).all() else values
        return Scores(**{score.name: row[score.name] for score in fields(Scores) if score.name in row})

    @property
    def differences(self) -> list[dict[str, Any]]:
        """For each filter that was asked for but the `best`: its `name`, the `difference` of its `score` from the
        best's, and that one's `standard_error` with the series as pairs."""
        return list(self.to_dict().get("differences", []))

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
        return rows.drop(columns=["coverage_interval", "worst_series", "components", "actions", *_CURVES]).astype(float)

    def to_latex(self) -> str:
        """A `tabular` for the package `booktabs`, to go in a paper's own `table`. Names stay text.

        >>> "my\\\\_run &" in dipf.evaluate({"my_run": "checkpoints/linear-ekf"}, series=5, quick=True).to_latex()
        True
        """
        if self._details is None:
            raise ValueError("this evaluation was pickled by a release that kept too little for that; evaluate again")
        return self._details["latex"]

    def plot(
        self,
        ax: Axes | None = None,
        *,
        score: Literal["rmse", "coverage"] = "rmse",
        filters: Iterable[str] | None = None,
    ) -> Axes:
        """The `score` at each step, of these `filters` or of all that have it. Names stay text.

        >>> dipf.evaluate("checkpoints/linear-ekf", series=5, quick=True).plot(filters=["learned", "iekf"]).get_ylabel()
        'RMSE'
        """
        if score not in ("rmse", "coverage"):
            raise ValueError(f'score= must be "rmse" or "coverage", not {score!r}')
        names = list(self) if filters is None else _arguments.listed(filters)
        curves = {name: curve for name in names if (curve := getattr(self[name], f"{score}_by_step")) is not None}
        if not curves:
            raise ValueError(f"none of these filters has its {score} at each step, which takes labels")
        return _plots.by_step(ax, curves, "RMSE" if score == "rmse" else score)


def evaluate(
    model: Contenders,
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
    figures: StrPath | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Evaluation:
    """Scores a model and the baselines on the same series, as `dipf eval` does.

    `model` may also be a list of several, or a mapping from their names. Each is a `Model` or its path, a `KnownModel`,
    or estimates of `data` from elsewhere: `Estimates`, a CSV file as `dipf filter` writes it, an array of
    [series, step, component], or a tuple of that and its covariances.

    Without `data` the series are those that the first model's run held out, or else so many fresh `series` of its
    system. The known-model baselines need a `system`, and the best-informed one an `attacker`, unless that model has
    them. `quick` leaves that one out. `report` names a page to write, and `figures` a folder for its plots.

    >>> data = dipf.simulate("growth", attacker="pf", series=10, seed=100)
    >>> list(dipf.evaluate(dipf.load("checkpoints/growth-pf"), data, quick=True))[:2]
    ['learned', 'ipf']
    """
    _arguments.exclude(data=data, series=series)
    named = _contenders.named(model)
    first = next((one for one in named.values() if isinstance(one, Model)), None)
    if data is None and series is None:
        data = next((one.data for one in named.values() if isinstance(one, Estimates)), None)
    dataset = None if data is None else as_dataset(data, None if first is None else first._model)
    contenders = [(name, _contenders.compiled(name, one, dataset)) for name, one in named.items()]
    given: _native.Scoring = {
        "contenders": contenders,
        "series": _arguments.count("series", series),
        "system": _arguments.optional_text(system),
        "parameters": _arguments.parameter_values(parameters),
        "attacker": _arguments.optional_text(attacker),
        "particles": _arguments.count("particles", particles),
        "seed": _arguments.seed_of(seed),
        "quick": bool(quick),
        "report": _arguments.optional_text(report),
        "figures": _arguments.optional_text(figures),
        "device": "cpu" if first is None else first.device,
    }
    with Watcher(threads, quiet) as watcher, ExitStack() as attackers:
        for _, contender in contenders:
            if isinstance(contender, dict):
                attackers.enter_context(raising(contender))
        shown, details = _native.evaluate(watcher, given, dataset._data if dataset else None)
    evaluation = Evaluation(shown)
    evaluation._details = details
    return evaluation
