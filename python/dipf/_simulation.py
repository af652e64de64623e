"""A defender against its attacker."""

from collections.abc import Mapping, Sequence

from . import _native
from ._dataset import Dataset, paths_in
from ._flags import Parameters, StrPath, flags
from ._watcher import Watcher


def simulate(
    system: StrPath,
    *,
    attacker: str = "ekf",
    series: int | None = None,
    steps: int | None = None,
    parameters: Parameters | None = None,
    seed: int = 0,
    tracks: StrPath | Sequence[StrPath] | None = None,
    columns: Mapping[str, str] | None = None,
    interval: float | None = None,
    coordinates: str | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Dataset:
    """The dataset that `dipf simulate` writes, with its angles marked. It has 1,000 series unless told otherwise.

    `system` is a built-in one or a TOML file. With `tracks` the defender follows recorded motion, and the arguments
    from there to `decimal` say how to read those files.

    >>> data = dipf.simulate("growth", attacker="pf", series=20, seed=0, parameters={"sensor_noise": 4})
    >>> data.xhat.shape
    (20, 50, 1)
    """
    given = [
        *flags(system=system, attacker=attacker, series=series, steps=steps, parameter=parameters, seed=seed),
        *flags(tracks=paths_in(tracks) or tracks, column=columns, interval=interval, coordinates=coordinates),
        *flags(time_unit=time_unit, time_format=time_format, decimal=decimal),
    ]
    with Watcher(threads, quiet) as watcher:
        return Dataset._of(_native.simulate(watcher, given))
