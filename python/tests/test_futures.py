"""Copies of a running filter, and its futures."""

import copy
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")


class Smoothing:
    def start(self, x, rng):
        return np.zeros_like(x)

    def step(self, state, x, u, rng):
        return state + 0.5 * (x + rng.normal(size=x.shape) - state)

    def estimate(self, state):
        return state

    def log_likelihood(self, state, a, x, u):
        return -0.5 * ((a - state) ** 2).sum(axis=1)


class Acting(Smoothing):
    def act(self, state, x, u, rng):
        return state + rng.normal(size=state.shape)


FILTERS = {
    "learned": lambda: dipf.load("checkpoints/growth-pf"),
    "ipf": lambda: dipf.KnownModel("ipf", "growth"),
    "object": lambda: dipf.KnownModel("ipf", attacker=Acting()),
    "forward": lambda: dipf.KnownModel("pf", "growth"),
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("taken", [0, 5])
def test_a_copy_and_a_pickle_go_on_exactly(growth, name, taken):
    def through(running, steps):
        if name == "forward":
            return [running.step(y=growth.y[0, k]).mean for k in steps]
        return [running.step(x=growth.x[0, k], a=growth.a[0, k]).mean for k in steps]

    whole = through(FILTERS[name]().start(seed=2), range(12))
    original = FILTERS[name]().start(seed=2)
    through(original, range(taken))
    for running in [original.copy(), copy.deepcopy(original), pickle.loads(pickle.dumps(original)), original]:
        assert_array_equal(through(running, range(taken, 12)), whole[taken:])


def test_a_copy_keeps_the_time_and_warns_when_the_original_would(model):
    running = dipf.KnownModel("ikf", "configs/systems/uneven.toml").start()
    running.step(x=[0, 1], a=[0.5], time=100.0)
    assert_array_equal(*(one.step(x=[3, 1], a=[2], time=103.0).cov for one in [running.copy(), running]))

    running = model.start()
    for _ in range(99):
        running.step(x=[500.0])
    with pytest.warns(dipf.DipfWarning, match="unlike"):
        running.copy().step(x=[500.0])


def test_a_pickle_of_a_running_filter_still_opens():
    """It is never regenerated."""
    stored = pickle.loads((Path(__file__).parent / "fixtures/running.pickle").read_bytes())
    for running, expected in stored:
        assert_allclose(running.step(x=[30.0, 1.0]).mean, expected, atol=0.3)


def test_futures_are_in_the_units_and_the_labels_of_the_training_data(short):
    flights = dipf.simulate("bearing", series=40)
    sides = np.where(flights.xhat[..., :1] > flights.x[..., :1], "ahead", "behind").astype(object)
    actions = np.concatenate([sides, np.degrees(flights.a)], axis=-1)
    data = dipf.Dataset(x=flights.x, u=flights.u, xhat=flights.xhat, a=actions, degrees="a_1", categories="a_0")
    running = dipf.train(data, set=short).start(actions=True)
    futures = running.what_if(x=flights.x[:2, :3], u=flights.u[0, :3], samples=4000)
    assert_array_equal(futures.a[0], running.what_if(x=flights.x[:1, :3], u=flights.u[:1, :3], samples=4000).a[0])
    forecast = running.step(x=flights.x[0, 0], u=flights.u[0, 0])
    assert futures.xhat.shape == (2, 4000, 3, 2) and futures.attacker_cov is None and futures.missed is None
    assert abs(futures.a[0, :, 0, 1].mean() - forecast.action_mean[1]) < 0.2 * np.sqrt(forecast.action_cov[1, 1])
    assert np.mean(futures.a[0, :, 0, 0] == "ahead") == pytest.approx(forecast.action_prob[0]["ahead"], abs=0.05)


def test_the_times_of_a_plan_count():
    running = dipf.KnownModel("ikf", "configs/systems/uneven.toml").start()
    running.step(x=[0, 1], a=[0.5], time=10.0)
    futures = running.what_if(x=[[[3, 1], [3.2, 1]]], time=[13.0, 13.2], samples=20000)
    for k, (x, time) in enumerate([([3, 1], 13.0), ([3.2, 1], 13.2)]):
        assert_allclose(futures.xhat[0, :, k].var(axis=0), running.step(x=x, time=time).cov.diagonal(), rtol=0.05)
    with pytest.raises(ValueError, match="time goes back"):
        running.what_if(x=[[[3, 1]]], time=[5.0])


def test_an_attacker_that_is_an_object_has_a_future():
    running = dipf.KnownModel("ipf", attacker=Acting()).start()
    futures = running.what_if(x=[[[4.0], [4.0]], [[8.0], [8.0]]], samples=5000)
    assert_allclose(futures.xhat[1] - futures.xhat[0], np.broadcast_to([[2.0], [3.0]], (5000, 2, 1)))
    assert futures.a[0, :, 0].var() == pytest.approx(1.25, rel=0.1)
    silent = dipf.KnownModel("ipf", attacker=Smoothing()).start()
    silent.step(x=[0.0], a=[0.0])
    assert silent.what_if(x=[[[4.0]]]).a is None


def test_a_strange_plan_is_warned_of_and_a_bad_one_refused(model):
    running = model.start()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        running.what_if(x=[[[2.0]]])
    with pytest.warns(dipf.DipfWarning, match="plan 1: the data is unlike.*plans 2$"):
        running.what_if(x=[[[2.0]], [[900.0]], [[-900.0]]])
    for arguments, cause in [
        ({"x": [[2.0]]}, r"x\[None\]"),
        ({"x": [[[2.0]], [[np.inf]]]}, "plan 1, its step 1"),
        ({"x": [[[2.0]]], "u": [[1.0]]}, "`u` has 1"),
        ({"x": [[[2.0]]], "samples": 0}, "samples"),
        ({"x": np.zeros((1000, 100, 1)), "samples": 10**7}, "memory"),
    ]:
        with pytest.raises(ValueError, match=cause):
            running.what_if(**arguments)
