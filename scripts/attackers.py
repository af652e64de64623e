"""Attackers as fielded trackers are, as objects that dipf simulates and inverts.

The defender moves on a line, as in the system `linear`. A state is the estimated position and velocity, the three
entries of their covariance, and whatever else the attacker keeps.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PROCESS_NOISE = 0.1
SENSOR_NOISE = 4.0
KEPT = 5


class Track(NamedTuple):
    position: Floats
    velocity: Floats
    position_variance: Floats
    covariance: Floats
    velocity_variance: Floats

    def predicted(self, process_noise: Floats | float = PROCESS_NOISE) -> "Track":
        return Track(
            self.position + self.velocity,
            self.velocity,
            self.position_variance + 2 * self.covariance + self.velocity_variance + process_noise / 3,
            self.covariance + self.velocity_variance + process_noise / 2,
            self.velocity_variance + process_noise,
        )

    def updated(
        self, innovation: Floats, noise: Floats | float, taken: Floats | float = 1.0, scatter: Floats | float = 0.0
    ) -> "Track":
        """PDA's update, where `taken` is the probability that any plot is the target's."""
        total = self.position_variance + noise
        alpha, beta = self.position_variance / total, self.covariance / total
        removed = taken * total - scatter
        return Track(
            self.position + alpha * innovation,
            self.velocity + beta * innovation,
            self.position_variance - alpha * alpha * removed,
            self.covariance - alpha * beta * removed,
            self.velocity_variance - beta * beta * removed,
        )


def track_of(state: Floats) -> Track:
    return Track(*state[:, :KEPT].T)


def plot_of(x: Floats, noise: Floats | float, rng: Generator) -> Floats:
    plot: Floats = x[:, 0] + np.sqrt(noise) * rng.normal(size=len(x))
    return plot


class Kalman:
    """A Kalman filter that acts with its estimated position."""

    action_deviation = 1.0
    extra = 0

    def start(self, x: Floats, rng: Generator) -> Floats:
        return np.tile([0.0, 0, 1, 0, 1] + [0] * self.extra, (len(x), 1))

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        ahead = track_of(state).predicted()
        return np.column_stack(ahead.updated(plot_of(x, SENSOR_NOISE, rng) - ahead.position, SENSOR_NOISE))

    def estimate(self, state: Floats) -> Floats:
        return state[:, :2]

    def aim(self, state: Floats) -> Floats:
        return state[:, 0]

    def act(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        return rng.normal(self.aim(state), self.action_deviation)[:, None]

    def log_likelihood(self, state: Floats, a: Floats, x: Floats, u: Floats) -> Floats:
        return -0.5 * ((a[:, 0] - self.aim(state)) / self.action_deviation) ** 2


class Servo(Kalman):
    """Its antenna lags the estimate and overshoots it, so the action is no function of the estimate."""

    action_deviation = 0.2
    extra = 2

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        track = super().step(state, x, u, rng)
        angle, rate = state[:, KEPT:].T
        rate = 0.55 * rate + 0.45 * track[:, 1] + 0.35 * (track[:, 0] - angle - rate)
        return np.column_stack([track, angle + rate, rate])

    def aim(self, state: Floats) -> Floats:
        return state[:, KEPT]


class Drift(Kalman):
    """The defender measures the action with a bias that wanders slowly."""

    action_deviation = 0.3
    extra = 1

    def start(self, x: Floats, rng: Generator) -> Floats:
        state = super().start(x, rng)
        state[:, KEPT] = rng.normal(0, 3, len(x))
        return state

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        return np.column_stack([super().step(state, x, u, rng), rng.normal(0.995 * state[:, KEPT], 0.3)])

    def aim(self, state: Floats) -> Floats:
        return state[:, 0] + state[:, KEPT]


class Clutter(Kalman):
    """PDA among false alarms, with missed detections. It starts anew after five scans without the target."""

    extra = 1
    detection = 0.75
    density = 0.06
    most_false_alarms = 4

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        ahead = track_of(state).predicted()
        variance = (ahead.position_variance + SENSOR_NOISE)[:, None]
        gate = 3 * np.sqrt(variance)
        plot = plot_of(x, SENSOR_NOISE, rng)
        alarms = (len(x), self.most_false_alarms)
        innovations = np.column_stack([plot - ahead.position, gate * rng.uniform(-1, 1, alarms)])
        is_alarm = rng.random(alarms) < 2 * gate * self.density / self.most_false_alarms
        is_gated = np.column_stack([rng.random(len(x)) < self.detection, is_alarm]) & (abs(innovations) <= gate)

        densities = np.exp(-0.5 * innovations**2 / variance) / np.sqrt(2 * np.pi * variance)
        odds = is_gated * densities * self.detection / self.density
        weights = odds / (odds.sum(1, keepdims=True) + 1 - self.detection)
        combined = (weights * innovations).sum(1)
        scatter = (weights * innovations**2).sum(1) - combined**2
        misses = np.where(is_gated[:, 0], 0, state[:, KEPT] + 1)
        moved = np.column_stack([*ahead.updated(combined, SENSOR_NOISE, weights.sum(1), scatter), misses])

        is_dropped = misses >= 5
        moved[is_dropped] = [0, 0, SENSOR_NOISE, 0, 9, 0]
        moved[is_dropped, 0] = plot[is_dropped]
        return moved


class Cognitive(Kalman):
    """It looks only once its variance has grown, and measures worse off the beam's axis.

    Its actions are a look's aim, which is missing without a look, and whether it looked.
    """

    extra = 1

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        ahead = track_of(state).predicted()
        looks = (ahead.position_variance > 4).astype(np.float64)
        noise = np.exp(np.minimum((x[:, 0] - ahead.position) ** 2 / 12, np.log(50)))
        return np.column_stack([*ahead.updated(looks * (plot_of(x, noise, rng) - ahead.position), noise, looks), looks])

    def act(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        looks = state[:, KEPT:]
        return np.column_stack([np.where(looks > 0, super().act(state, x, u, rng), np.nan), looks])

    def log_likelihood(self, state: Floats, a: Floats, x: Floats, u: Floats) -> Floats:
        of_aim = np.nan_to_num(super().log_likelihood(state, a, x, u))
        # Not zero, so that a cloud in which every particle disagrees goes on.
        of_look: Floats = -30.0 * (a[:, 1] != state[:, KEPT])
        return of_aim + of_look


class Crowd(Kalman):
    """Each series has an attacker of its own, whose process noise is up to 30 times too low or too high."""

    extra = 1

    def start(self, x: Floats, rng: Generator) -> Floats:
        state = super().start(x, rng)
        state[:, KEPT] = PROCESS_NOISE * 30 ** rng.uniform(-1, 1, len(x))
        return state

    def step(self, state: Floats, x: Floats, u: Floats, rng: Generator) -> Floats:
        ahead = track_of(state).predicted(state[:, KEPT])
        track = ahead.updated(plot_of(x, SENSOR_NOISE, rng) - ahead.position, SENSOR_NOISE)
        return np.column_stack([*track, state[:, KEPT]])


ON_A_LINE = {kind.__name__.lower(): kind() for kind in (Kalman, Servo, Drift, Clutter, Cognitive, Crowd)}
