"""Writes what filterpy's IMM and fixed-gain filters make of some observations, for the tests to match.

Usage: filterpy_reference.py FOLDER, where the tests read crates/eval/tests/reference. It needs numpy and filterpy.
The system is `trackers.toml` in that folder.
"""

import sys
from pathlib import Path

import numpy as np
from filterpy.gh import GHFilter
from filterpy.kalman import IMMEstimator, KalmanFilter
from numpy.typing import NDArray

Array = NDArray[np.float64]

COAST = np.array([[1.0, 1.0], [0.0, 1.0]])
BRAKE = np.array([[1.0, 0.8], [0.0, 0.6]])
WHITE_ACCELERATION = np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]])
SWITCHING = np.array([[0.9, 0.06, 0.04], [0.2, 0.7, 0.1], [0.15, 0.05, 0.8]])
PROBABILITIES = np.array([0.6, 0.3, 0.1])
GAIN = np.array([[0.5, 0.1], [0.15, 0.3]])
STEPS = 60


def observations() -> Array:
    """Position and velocity of a target that speeds up for a while."""
    random = np.random.default_rng(0)
    push = np.where((np.arange(STEPS) >= 20) & (np.arange(STEPS) < 30), 1.5, 0.0)
    velocity = 1 + np.cumsum(push + 0.1 * random.standard_normal(STEPS))
    return np.column_stack([np.cumsum(velocity), velocity]) + random.standard_normal((STEPS, 2)) * [2.0, 1.0]


def kalman(transition: Array, intensity: float) -> KalmanFilter:
    tracker = KalmanFilter(dim_x=2, dim_z=2)
    tracker.x = np.array([0.0, 1.0])
    tracker.P = np.diag([4.0, 1.0])
    tracker.F = transition
    tracker.Q = intensity * WHITE_ACCELERATION
    tracker.H = np.eye(2)
    tracker.R = np.array([[4.0, 0.5], [0.5, 1.0]])
    return tracker


def main() -> None:
    imm = IMMEstimator([kalman(COAST, 0.01), kalman(COAST, 2.0), kalman(BRAKE, 0.1)], PROBABILITIES, SWITCHING)
    fixed = kalman(COAST, 0.1)
    fixed.K = GAIN
    alpha_beta = GHFilter(x=0.0, dx=0.0, dt=1.0, g=0.5, h=0.1)
    rows = []
    for y in observations():
        imm.predict()
        imm.update(y)
        fixed.predict_steadystate()
        fixed.update_steadystate(y)
        rows.append([*y, *imm.x, *imm.P.ravel(), *fixed.x, *alpha_beta.update(y[0])])
    header = "y_0,y_1,imm_0,imm_1,imm_00,imm_01,imm_10,imm_11,fixed_0,fixed_1,alpha_beta_0,alpha_beta_1"
    np.savetxt(Path(sys.argv[1]) / "trackers.csv", rows, fmt="%.17g", delimiter=",", header=header, comments="")


if __name__ == "__main__":
    main()
