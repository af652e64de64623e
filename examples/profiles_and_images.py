"""Simulates a receiver that records power in bins, and learns what the attacker believes from those.

The attacker runs a Kalman filter on each axis of the defender's position, and points its beam at its estimate. The
receiver sees that as a peak, beside a ghost that is as strong. It records a profile, or in the plane an image.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import dipf

Floats = NDArray[np.float64]

# Along each axis the state is a position and its rate.
MOTION = np.array([[1.0, 1.0], [0.0, 1.0]])
PROCESS_NOISE = 0.25 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
SENSOR_DEVIATION = 2.0
FIRST_VARIANCES = np.array([9.0, 1.0])


def gains(steps: int) -> Iterator[Floats]:
    """The attacker's Kalman gain at each step."""
    covariance = np.diag(FIRST_VARIANCES)
    for _ in range(steps):
        covariance = MOTION @ covariance @ MOTION.T + PROCESS_NOISE
        gain = covariance[0] / (covariance[0, 0] + SENSOR_DEVIATION**2)
        covariance = covariance - np.outer(gain, covariance[0])
        yield gain


def tracked(estimates: Floats, positions: Floats, gain: Floats, rng: np.random.Generator) -> Floats:
    """The attacker's next `estimates`, [..., axis, 2], after a look at the defender's `positions`."""
    predicted = (estimates.reshape(-1, 2) @ MOTION.T).reshape(estimates.shape)
    plots = positions + SENSOR_DEVIATION * rng.normal(size=predicted.shape[:-1])
    return np.asarray(predicted + gain * (plots - predicted[..., 0])[..., None])


@dataclass(frozen=True)
class Receiver:
    """Its bins are centred on the defender."""

    axes: int
    bins: int
    reach: float
    ghost_reach: float
    noise: float = 0.25

    def pulses(self, offsets: Floats) -> Floats:
        """[...] → [..., bin], along one axis."""
        return np.asarray(np.exp(-0.5 * (np.linspace(-self.reach, self.reach, self.bins) - offsets[..., None]) ** 2))

    def peaks(self, offsets: Floats) -> Floats:
        """[..., axis] → a profile or an image."""
        pulses = self.pulses(offsets)
        return pulses[..., 0, :] if self.axes == 1 else pulses[..., 0, :, None] * pulses[..., 1, None, :]


RECEIVERS = {"profiles": Receiver(1, 64, 16.0, 8.0), "images": Receiver(2, 32, 10.0, 5.0)}


def simulate(receiver: Receiver, series: int, seed: int, steps: int = 30) -> dict[str, NDArray[np.floating]]:
    """`x` and `xhat` have a position and its rate for each axis in turn."""
    rng = np.random.default_rng(seed)
    shape = (series, receiver.axes)
    state = np.sqrt(FIRST_VARIANCES) * rng.normal(size=(*shape, 2))
    estimate = np.zeros_like(state)
    x, xhat = np.empty((2, series, steps, 2 * receiver.axes))
    a = np.empty((series, steps, *[receiver.bins] * receiver.axes), np.float32)
    for step, gain in enumerate(gains(steps)):
        state = state @ MOTION.T + rng.multivariate_normal([0, 0], PROCESS_NOISE, shape)
        estimate = tracked(estimate, state[..., 0], gain, rng)
        ghost = rng.uniform(-receiver.ghost_reach, receiver.ghost_reach, shape)
        power = receiver.peaks((estimate - state)[..., 0]) + receiver.peaks(ghost)
        a[:, step] = power + receiver.noise * rng.normal(size=power.shape)
        x[:, step], xhat[:, step] = state.reshape(series, -1), estimate.reshape(series, -1)
    return {"x": x, "xhat": xhat, "a": a}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=RECEIVERS)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path, help="write the series to this .npz file, and do not train")
    parser.add_argument("--out", type=Path, default=Path("runs/bins"))
    arguments = parser.parse_args()
    log = simulate(RECEIVERS[arguments.kind], arguments.series, arguments.seed)
    if arguments.save:
        np.savez(arguments.save, x=log["x"], xhat=log["xhat"], a=log["a"])
        return
    data = dipf.Dataset(x=log["x"], xhat=log["xhat"], a=log["a"])
    model = dipf.train(data, profile="a_*" if arguments.kind == "profiles" else None, out=arguments.out, overwrite=True)
    print(dipf.evaluate(model))
    print(f"the waterfalls are in {arguments.out / 'report.html'}")


if __name__ == "__main__":
    main()
