"""Attackers that scan, and attackers that are objects."""

import pickle
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.probability import PDAUpdater

import dipf

PDA = """
steps = 20
state.matrix = [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]]
state.noise.kind = "gaussian"
state.noise.covariance = [["1/3", 0.5, 0, 0], [0.5, 1, 0, 0], [0, 0, "1/3", 0.5], [0, 0, 0.5, 1]]
observation = { formulas = ["x_0", "x_2"], noise = { kind = "gaussian", variance = [4, 9] } }
action = { formulas = ["xhat_0"], noise = { kind = "gaussian", variance = [1] } }
detection.probability = 0.8
false_alarms = { mean = 2, half_widths = [20, 25], most = 8 }
attacker = { gate = "-2 * ln(0.05)", association = "pda" }
start.defender = { mean = [0, 0, 0, 0], variance = [1, 1, 1, 1] }
"""

FIXED_GAIN = """
steps = 10
state = { matrix = [[1]], noise = { kind = "gaussian", variance = [1] } }
observation = { matrix = [[1]], noise = { kind = "gaussian", variance = [1] } }
action = { matrix = [[1]], noise = { kind = "gaussian", variance = [0.25] } }
start.defender = { mean = [0], variance = [1] }
attacker.gain = [[0.3]]
"""


class FixedGain:
    def start(self, x, rng):
        return np.zeros((len(x), 2))

    def step(self, state, x, u, rng):
        return np.c_[state[:, :1] + 1, state[:, 1:] + 0.3 * (x + rng.normal(size=x.shape) - state[:, 1:])]

    def estimate(self, state):
        return state[:, 1:]

    def act(self, state, x, u, rng):
        return state[:, 1:] + 0.5 * rng.normal(size=x.shape)

    def log_likelihood(self, state, a, x, u):
        return -2 * (a[:, 0] - state[:, 1]) ** 2 - 0.5 * np.log(0.5 * np.pi)


@pytest.fixture
def played():
    return dipf.simulate(attacker=FixedGain(), x=np.random.default_rng(0).normal(size=(3, 10, 1)).cumsum(1), seed=1)


def test_pda_is_stone_soups():
    Path("pda.toml").write_text(PDA)
    data = pickle.loads(pickle.dumps(dipf.simulate("pda.toml", series=4)))
    assert data.false_plot.any() and not data.detected.all()
    assert_array_equal(data.detected, ~np.isnan(data.y[..., 0]))
    sensor = LinearGaussian(4, (0, 2), np.diag([4.0, 9.0]))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(1.0), ConstantVelocity(1.0)]))
    hypothesiser = PDAHypothesiser(
        predictor, KalmanUpdater(sensor), clutter_spatial_density=2 / 2000, prob_detect=0.8, prob_gate=0.95
    )
    for scans, estimates in zip(data.y, data.xhat, strict=True):
        track = GaussianState(np.zeros(4), np.eye(4), datetime(2020, 1, 1))
        for scan, estimate in zip(scans, estimates, strict=True):
            now = track.timestamp + timedelta(seconds=1)
            plots = {Detection(plot, now, sensor) for plot in scan.reshape(-1, 2) if not np.isnan(plot[0])}
            hypotheses = hypothesiser.hypothesise(track, plots, now)
            track = PDAUpdater(sensor).update(hypotheses, True) if len(hypotheses) > 1 else hypotheses[0].prediction
            assert_allclose(estimate, np.ravel(track.state_vector), rtol=0, atol=1e-6)


@pytest.mark.parametrize("smooth", [False, True])
def test_an_object_is_inverted_as_by_the_exact_filter(played, smooth):
    Path("own.toml").write_text(FIXED_GAIN)
    exact = dipf.KnownModel("ikf", "own.toml", assume="fixed-gain", start="known")
    ipf = dipf.KnownModel("ipf", attacker=FixedGain(), particles=30000)
    found, wanted = (model.filter(played, smooth=smooth, actions=True) for model in (ipf, exact))
    for name, margin in {"mean": 0.02, "cov": 0.01, "log_lik": 0.05, "action_mean": 0.02}.items():
        assert_allclose(getattr(found, name), getattr(wanted, name), atol=margin)


def test_an_object_is_stepped_as_it_is_filtered(played):
    ipf = dipf.KnownModel("ipf", attacker=FixedGain(), particles=50)
    running = ipf.start(seed=2)
    stepped = [running.step(x=x, a=a).mean for x, a in zip(played.x[0], played.a[0], strict=True)]
    assert_array_equal(stepped, ipf.filter(played, seed=2).mean[0])


def test_unequal_series_keep_their_own_states():
    class Copying(FixedGain):
        log_likelihood = None

        def step(self, state, x, u, rng):
            return state + x

    paths = [np.full((steps, 1), float(steps)) for steps in (2, 4, 1)]
    for path, estimates in zip(paths, dipf.simulate(attacker=Copying(), x=paths).xhat, strict=True):
        assert_array_equal(estimates, path.cumsum(0))
    with pytest.raises(TypeError, match="log_likelihood"):
        dipf.KnownModel("ipf", attacker=Copying())


def raising(state):
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (raising, KeyError, "mine"),
        (lambda state: state * np.nan, ValueError, "`step` gave at step 3 has a NaN"),
        (lambda state: state[:, :1], ValueError, "`step` gave at step 3 has the shape"),
    ],
)
def test_a_fault_of_an_object_reaches_the_caller(played, fault, kind, words):
    class Failing(FixedGain):
        def step(self, state, x, u, rng):
            return fault(state) if state[0, 0] == 2 else super().step(state, x, u, rng)

    with pytest.raises(kind, match=words):
        dipf.simulate(attacker=Failing(), x=played.x)
    with pytest.raises(kind, match=words):
        dipf.KnownModel("ipf", attacker=Failing()).filter(played)


def test_a_system_follows_arrays_and_manoeuvres():
    radar = "configs/systems/fielded-radar.toml"
    straight = dipf.simulate(radar, series=2)
    pushed = dipf.simulate(radar, series=2, manoeuvres=[dipf.Manoeuvre(acceleration=[0, 1], first=11, last=15)])
    assert_allclose(pushed.x[:, -1, 2:] - straight.x[:, -1, 2:], [[0, 5]] * 2, atol=1e-5)
    assert_array_equal(dipf.simulate(radar, x=pushed.x).xhat, pushed.xhat)
