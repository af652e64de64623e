"""Learns what a Stone Soup tracker believes about us, from where its radar points.

The attacker is Stone Soup's `SingleTargetTracker`: an EKF behind a gate, on bearings and ranges of which a fifth are
missed. dipf is told none of that. It needs `pip install stonesoup matplotlib`.
"""

import argparse
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from stonesoup.dataassociator.neighbour import NearestNeighbour
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import SingleTargetTracker
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import dipf

Floats = NDArray[np.float64]

STEPS = 30
SECOND = timedelta(seconds=1)
# The state is east, its rate, north and its rate, in metres and seconds. The radar is at the origin.
MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(1.0), ConstantVelocity(1.0)])
SENSOR_DEVIATIONS = np.array([0.01, 25.0])
SENSOR = CartesianToBearingRange(ndim_state=4, mapping=(0, 2), noise_covar=np.diag(SENSOR_DEVIATIONS**2))
DETECTION_PROBABILITY = 0.8
# How well we can tell the bearing of the radar's beam, and the range that it is gated on.
BEAM_DEVIATIONS = np.array([0.004, 10.0])


def fly(random: np.random.Generator) -> Floats:
    """Our own path."""
    state = random.normal([2000, 0, 1500, 0], [300, 10, 300, 10])
    transition = MOTION.matrix(time_interval=SECOND)
    path = []
    for noise in random.multivariate_normal(np.zeros(4), MOTION.covar(time_interval=SECOND), STEPS):
        state = transition @ state + noise
        path.append(state)
    return np.array(path)


def bearing_and_range(states: Floats) -> Floats:
    return np.array(SENSOR.function(State(StateVectors(states.T))), dtype=float).T


def track(path: Floats, random: np.random.Generator) -> Floats:
    """What the tracker believes at each step."""
    scans: list[tuple[datetime, set[Any]]] = []
    for step, measured in enumerate(random.normal(bearing_and_range(path), SENSOR_DEVIATIONS)):
        time = datetime(2030, 1, 1) + step * SECOND
        is_seen = step == 0 or random.random() < DETECTION_PROBABILITY
        scans.append((time, {Detection(measured, timestamp=time, measurement_model=SENSOR)} if is_seen else set()))
    updater = ExtendedKalmanUpdater(SENSOR)
    gate = DistanceHypothesiser(KalmanPredictor(MOTION), updater, Mahalanobis(), missed_distance=6)
    tracker = SingleTargetTracker(
        initiator=SimpleMeasurementInitiator(GaussianState(np.zeros(4), np.diag([0, 100, 0, 100])), SENSOR),
        deleter=UpdateTimeStepsDeleter(STEPS),
        detector=scans,
        data_associator=NearestNeighbour(gate),
        updater=updater,
    )
    return np.array([own.state_vector.ravel() for _, (own,) in tracker], dtype=float)


def encounters(count: int, seed: int) -> dipf.Dataset:
    random = np.random.default_rng(seed)
    paths = [fly(random) for _ in range(count)]
    beliefs = [track(path, random) for path in paths]
    beams = [random.normal(bearing_and_range(belief), BEAM_DEVIATIONS) for belief in beliefs]
    return dipf.Dataset(x=paths, a=beams, xhat=beliefs, angles="a_0")


def plot(estimates: dipf.Estimates, file: Path) -> None:
    """The tracker's error on the first series, and what dipf makes of it."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    steps = np.arange(1, STEPS + 1)
    own = estimates.data.x[0]
    for row, (name, i) in enumerate([("east", 0), ("north", 2)]):
        axes = figure.add_subplot(2, 1, row + 1, ylabel=f"{name} of our position (m)")
        mean = estimates.mean[0, :, i] - own[:, i]
        margin = 2 * np.sqrt(estimates.cov[0, :, i, i])
        axes.axhline(0, color="grey", linestyle=":", label="own-state")
        axes.plot(steps, estimates.data.xhat[0, :, i] - own[:, i], "k.-", label="Stone Soup's track")
        axes.plot(steps, mean, label="dipf, with two standard deviations")
        axes.fill_between(steps, mean - margin, mean + margin, alpha=0.2)
    figure.axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    figure.axes[1].set_xlabel("step")
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000, help="to train on; a fifth as many more are the test")
    parser.add_argument("--out", type=Path, default=Path("runs/stone-soup"), help="the run's folder")
    arguments = parser.parse_args()

    model = dipf.train(encounters(arguments.series, seed=0), out=arguments.out, overwrite=True)
    test = encounters(arguments.series // 5, seed=1)
    evaluation = dipf.evaluate(model, test)
    print(evaluation)
    plot(model.filter(test), arguments.out / "belief.png")
    print(f"The plot is {arguments.out / 'belief.png'}")
    learned, own_state = (evaluation[name].rmse for name in ("learned", "own-state"))
    if learned is None or own_state is None or learned >= own_state:
        sys.exit("The learned filter does not beat own-state; give it more series.")


if __name__ == "__main__":
    main()
