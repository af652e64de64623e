"""Which filter the attacker runs, without labels."""

from __future__ import annotations

from dataclasses import dataclass

from . import _arguments, _native
from ._arguments import Names, Parameters, StrPath
from ._dataset import Data, as_dataset
from ._evaluation import Result
from ._watcher import Watcher


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """One parameter under one candidate. Its standard error is `None` if the data does not determine it.

    >>> data = dipf.simulate("linear", attacker="kf", series=100)
    >>> round(dipf.identify(data, "linear", assume="kf", fit="action_noise").best.parameters["action_noise"].value)
    1
    """

    value: float
    standard_error: float | None


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One forward filter at its best parameters, with the keys of the command's JSON.

    >>> dipf.identify(dipf.simulate("linear", attacker="kf", series=20), "linear", assume="kf").best.behind
    0.0
    """

    assume: str
    log_likelihood: float
    parameters: dict[str, Fitted]
    behind: float
    behind_standard_error: float
    too_close_to_call: bool
    converged: bool
    particles: int | None


class Identification(Result):
    """The candidates, ranked.

    >>> found = dipf.identify(dipf.simulate("linear", attacker="kf", series=20), "linear", assume="kf")
    >>> found.best.assume, found.fits_badly
    ('kf', False)
    """

    @property
    def candidates(self) -> list[Candidate]:
        """Best first."""
        rows = self.to_dict()["candidates"]
        for row in rows:
            row["parameters"] = {name: Fitted(**fitted) for name, fitted in row["parameters"].items()}
        return [Candidate(**row) for row in rows]

    @property
    def best(self) -> Candidate:
        """The most likely one."""
        return self.candidates[0]

    @property
    def fits_badly(self) -> bool:
        """Whether even the best does not explain the actions."""
        return bool(self.to_dict()["fits_badly"])

    @property
    def warnings(self) -> list[str]:
        """Each reason not to take the best at its word."""
        # A pickle of the second release has them in its JSON alone.
        return list(self._shown.get("warnings", self.to_dict()["warnings"]))


def identify(
    data: Data,
    system: StrPath,
    *,
    assume: Names | None = None,
    fit: Names | None = None,
    parameters: Parameters | None = None,
    particles: int | None = None,
    seed: int = 0,
    out: StrPath | None = None,
    report: StrPath | None = None,
    figures: StrPath | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Identification:
    """Ranks the candidates in `assume` by the likelihood of the actions, as `dipf identify` does.

    For each it fits the parameters in `fit`, from the system's own values or those in `parameters`. `out` names a TOML
    file for the best one's system, `report` a page, and `figures` a folder for its plots.

    >>> data = dipf.simulate("growth", attacker="ukf", series=10)
    >>> dipf.identify(data, "growth", assume=["ekf", "ukf"]).best.assume
    'ukf'
    """
    dataset = as_dataset(data)
    given: _native.Identifying = {
        "system": _arguments.text(system),
        "parameters": _arguments.parameter_values(parameters),
        "assume": _arguments.comma_separated(assume),
        "fit": _arguments.comma_separated(fit),
        "particles": _arguments.count("particles", particles),
        "seed": _arguments.seed_of(seed),
        "out": _arguments.optional_text(out),
        "report": _arguments.optional_text(report),
        "figures": _arguments.optional_text(figures),
    }
    with Watcher(threads, quiet) as watcher:
        return Identification(_native.identify(watcher, given, dataset._data))
