"""Figures on Matplotlib's axes. Nothing else needs Matplotlib, so it is imported on first use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakSet

import numpy as np

from ._arrays import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Text
    from matplotlib.typing import ColorType

# A band reaches so many standard deviations, as the coverage does.
_DEVIATIONS = 2
# The ellipse that holds as much of a Gaussian in the plane: 1 − exp(−r²/2) = 0.9545.
_ELLIPSE = 2.486
_MOST_ELLIPSES = 25
_STYLES = ["-", "--", "-.", ":"]
# What has been drawn here, and so has a label that is plain text.
_named: WeakSet[Artist] = WeakSet()


def _axes(given: Axes | None) -> Axes:
    if given is not None:
        return given
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as missing:
        raise ModuleNotFoundError(
            "plot() needs Matplotlib; run `pip install matplotlib`", name="matplotlib"
        ) from missing
    return pyplot.subplots(layout="constrained")[1]


def _as_text(text: Text, content: str) -> None:
    text.set(text=content, parse_math=False, usetex=False)


def _finish(axes: Axes, across: str, up: str) -> Axes:
    """Matplotlib would take `$` for mathematics, and leave a name that begins with `_` out of the legend."""
    _as_text(axes.xaxis.label, across)
    _as_text(axes.yaxis.label, up)
    others = [handle for handle in axes.get_legend_handles_labels()[0] if handle not in _named]
    handles = [*others, *(child for child in axes.get_children() if child in _named)]
    legend = axes.legend(handles, ["" if handle in _named else str(handle.get_label()) for handle in handles])
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        if handle in _named:
            _as_text(text, str(handle.get_label()))
    return axes


def _spaced(steps: int) -> range:
    return range(0, steps, max(1, math.ceil(steps / _MOST_ELLIPSES)))


def by_step(given: Axes | None, curves: Mapping[str, Floats], quantity: str) -> Axes:
    axes = _axes(given)
    for number, (name, values) in enumerate(curves.items()):
        style = _STYLES[number % len(_STYLES)]
        _named.update(axes.plot(np.arange(1, len(values) + 1), values, linestyle=style, label=name))
    return _finish(axes, "step", quantity)


@dataclass(frozen=True)
class Track:
    """Some components of one series' estimates. Each array has the steps first."""

    names: list[str]
    mean: Floats
    cov: Floats | None
    labels: Floats | None

    def _draw(self, axes: Axes, across: Floats, true_across: Floats) -> ColorType:
        """The last component against those. Returns the estimate's colour."""
        (line,) = axes.plot(across, self.mean[:, -1], label="estimate")
        _named.add(line)
        if self.labels is not None and np.isfinite(self.labels).all(axis=1).any():
            marker = "." if np.isnan(self.labels).any() else ""
            _named.update(axes.plot(true_across, self.labels[:, -1], f"k--{marker}", label="attacker's estimate"))
        return line.get_color()

    def band(self, given: Axes | None) -> Axes:
        axes = _axes(given)
        steps = np.arange(1.0, len(self.mean) + 1)
        colour = self._draw(axes, steps, steps)
        if self.cov is not None:
            reach = _DEVIATIONS * np.sqrt(self.cov[:, 0, 0])
            low, high = self.mean[:, 0] - reach, self.mean[:, 0] + reach
            _named.add(axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0, label="95% band"))
        return _finish(axes, "step", self.names[0])

    def plane(self, given: Axes | None) -> Axes:
        axes = _axes(given)
        from matplotlib.patches import Ellipse

        colour = self._draw(axes, self.mean[:, 0], (self.mean if self.labels is None else self.labels)[:, 0])
        for step in _spaced(0 if self.cov is None else len(self.cov)):
            variances, directions = np.linalg.eigh(np.asarray(self.cov)[step])
            height, width = 2 * _ELLIPSE * np.sqrt(variances.clip(0))
            angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
            ellipse = Ellipse(tuple(self.mean[step]), width, height, angle=angle, facecolor=colour, alpha=0.2)
            axes.add_patch(ellipse)
            if step == 0:
                ellipse.set_label("95% ellipse")
                _named.add(ellipse)
        axes.set_aspect("equal", adjustable="datalim")
        return _finish(axes, *self.names)
