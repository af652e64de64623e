"""What a filter believes that the attacker believes."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _frames, _plots
from ._arrays import BySeries, Floats
from ._dataset import Dataset

if TYPE_CHECKING:
    import pandas
    import polars
    from matplotlib.axes import Axes

    from ._native import Filtered


def _unpacked(filtered: Filtered) -> dict[str, Floats]:
    """Each quantity with a row for each step."""
    return {name: np.frombuffer(values).reshape(-1, *shape) for name, shape, values in filtered["arrays"]}


def _probabilities(filtered: Filtered, rows: dict[str, Floats]) -> dict[int, dict[str, Floats]]:
    """Takes each mode's out of the `rows`."""
    modes = ((i, labels) for i, labels in filtered["modes"] if f"action_prob_{i}" in rows)
    return {i: dict(zip(labels, rows.pop(f"action_prob_{i}").T, strict=True)) for i, labels in modes}


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """One step's estimate. Its fields are those of `Estimates`, without the axes of series and step.

    >>> dipf.KnownModel("own-state").start().step(x=[2.0], a=[0.4]).mean
    array([2.])
    """

    mean: Floats
    cov: Floats | None = None
    ess: float | None = None
    log_lik: float | None = None
    action_mean: Floats | None = None
    action_cov: Floats | None = None
    action_prob: dict[int, dict[str, float]] = field(default_factory=dict)
    attacker_cov: Floats | None = None
    missed: float | None = None
    particles: Floats | None = field(default=None, repr=False)
    weights: Floats | None = field(default=None, repr=False)


def one_estimate(filtered: Filtered) -> Estimate:
    rows = _unpacked(filtered)
    modes = _probabilities(filtered, rows)
    fields: dict[str, Any] = {name: values[0] if values.ndim > 1 else float(values[0]) for name, values in rows.items()}
    shares = {i: {label: float(share[0]) for label, share in labels.items()} for i, labels in modes.items()}
    return Estimate(**fields, action_prob=shares)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates:
    """A filter's estimates of `xhat`, in the data's own units.

    Each field is an array of [series, step, ...], or a list with one [step, ...] for each series if those are of
    unequal length. It is `None` if the filter has none or was not asked for it, and NaN at a step that has none.

    >>> data = dipf.simulate("linear", attacker="kf", series=5, steps=20)
    >>> estimates = dipf.KnownModel("ikf", system="linear").filter(data)
    >>> estimates.mean.shape, estimates.cov.shape, estimates.log_lik.shape
    ((5, 20, 2), (5, 20, 2, 2), (5, 20))
    """

    data: Dataset
    """What was filtered."""
    mean: BySeries
    """[..., component]"""
    cov: BySeries = None
    """[..., component, component]"""
    ess: BySeries = None
    """The effective sample size before resampling."""
    log_lik: BySeries = None
    """Each step's term of the log-likelihood, and 0 without an action."""
    action_mean: BySeries = None
    """With `actions=True`, of each action before it is seen. NaN for a component that is a mode."""
    action_cov: BySeries = None
    action_prob: dict[int, dict[str, BySeries]] = field(default_factory=dict)
    """For each component of the action that is a mode, the probability of each label."""
    attacker_cov: BySeries = None
    """With `attacker_covariance=True`, the covariance in the attacker's own filter."""
    missed: BySeries = None
    """With `missed=True`, the probability that the attacker did not take the target's plot."""
    particles: BySeries = None
    """With `particles=True`: [..., particle, component]."""
    weights: BySeries = None
    """[..., particle]. Those of a step add up to 1."""

    def __repr__(self) -> str:
        present = [name for name, value in vars(self).items() if isinstance(value, np.ndarray | list)]
        return f"<dipf.Estimates on {len(self.data)} series: {', '.join(present)}>"

    def to_pandas(self) -> pandas.DataFrame:
        """The columns that `dipf filter` writes, row for row with `Dataset.to_pandas`.

        The estimates of a frame have its index and its keys, so that they can be assigned to it or joined with it.

        >>> list(dipf.KnownModel("iekf", system="growth").filter(dipf.simulate("growth", series=1)).to_pandas().columns)
        ['series', 'step', 'mean_0', 'cov_0_0', 'log_lik']
        """
        return _frames.to_pandas(self._table(), self.data._frame_keys)

    def to_polars(self) -> polars.DataFrame:
        """As `to_pandas`.

        >>> dipf.KnownModel("own-state").filter(dipf.simulate("growth", series=2)).to_polars().shape
        (100, 3)
        """
        return _frames.to_polars(self._table(), self.data._frame_keys)

    def plot(self, ax: Axes | None = None, *, series: int | str = 0, component: int | tuple[int, int] = 0) -> Axes:
        """One `series`, by its place or its name, beside its labels. One `component` is drawn over the steps with its
        band, and a pair as a track in the plane with its ellipses.

        >>> estimates = dipf.KnownModel("iekf", system="radar").filter(dipf.simulate("radar", series=2))
        >>> estimates.plot(series=1, component=(0, 1)).get_ylabel()
        'xhat_1'
        """
        if isinstance(series, str) and series not in self.data.names:
            raise ValueError(f"there is no series {series!r}")
        place = self.data.names.index(series) if isinstance(series, str) else series
        mean = self.mean[place]
        width = mean.shape[1]
        columns = [int(i) for i in np.atleast_1d(component)]
        if len(columns) not in (1, 2) or not all(0 <= i < width for i in columns):
            raise ValueError(f"component= must be one or two of 0 to {width - 1}, not {component!r}")
        has_labels = len(self.data._header["xhat"]) == width
        track = _plots.Track(
            names=[self.data._header["xhat"][i] if has_labels else f"xhat_{i}" for i in columns],
            mean=mean[:, columns],
            cov=None if self.cov is None else self.cov[place][:, columns][:, :, columns],
            labels=self.data.xhat[place][:, columns] if has_labels else None,
        )
        return track.band(ax) if len(columns) == 1 else track.plane(ax)

    def _table(self) -> dict[str, NDArray[Any]]:
        table = self.data._keys()
        for name in ("mean", "cov", "ess", "log_lik", "action_mean", "action_cov", "attacker_cov", "missed"):
            if getattr(self, name) is None:
                continue
            rows: Any = np.concatenate(getattr(self, name))
            modes = self.action_prob if name.startswith("action_") else {}
            components = [i for i in range(rows.shape[-1]) if i not in modes] if rows.ndim > 1 else []
            for place in combinations_with_replacement(components, rows.ndim - 1):
                table["_".join([name, *map(str, place)])] = rows[:, *place]
        for i, labels in self.action_prob.items():
            table |= {f"action_prob_{i}_{label}": np.concatenate(shares) for label, shares in labels.items()}
        return table


def all_estimates(filtered: Filtered, data: Dataset) -> Estimates:
    lengths = data.lengths
    rows = _unpacked(filtered)
    modes = _probabilities(filtered, rows)
    fields: dict[str, Any] = {name: _arrays.by_series(values, lengths) for name, values in rows.items()}
    shares = {i: {label: _arrays.by_series(odds, lengths) for label, odds in mode.items()} for i, mode in modes.items()}
    return Estimates(data=data, **fields, action_prob=shares)
