"""Learns a radar without labels, finds the manoeuvre that most likely breaks its track, and flies that.

The radar is `fielded-radar`. The defender knows only `rough-radar`, its own states and where the radar looks next.
It needs `pip install matplotlib`.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import dipf

Floats = NDArray[np.float64]

# The steps of ordinary flight, and then of the manoeuvre. A step is a second.
WATCHED = 30
PLANNED = 20
DIRECTIONS = 16
# After so many steps the push is reversed.
REVERSALS = [7, 13, PLANNED]
# A track is broken if the radar ends up so many metres off.
BROKEN = 300.0
SAMPLES = 200


def learn_the_radar(folder: Path, seed: int) -> dipf.Model:
    log = dipf.simulate("fielded-radar", series=200, seed=seed)
    unlabelled = dipf.Dataset(x=log.x, a=log.a, angles="a_1")
    return dipf.train(unlabelled, system="rough-radar", out=folder, overwrite=True)


def pushes(limit: float) -> Floats:
    """[plans, steps, 2]. Each has the full acceleration at every step, so all take the same effort."""
    angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    signs = np.where(np.arange(PLANNED) < np.array(REVERSALS)[:, None], 1.0, -1.0)
    return np.asarray(limit * signs[:, None, :, None] * directions[None, :, None, :]).reshape(-1, PLANNED, 2)


def flown(start: Floats, accelerations: Floats) -> Floats:
    """The states that follow the `start`: east, north and their rates."""
    velocities = start[2:] + accelerations.cumsum(axis=-2)
    positions = start[:2] + (velocities - accelerations / 2).cumsum(axis=-2)
    return np.concatenate([positions, velocities], axis=-1)


def misses(xhat: Floats, x: Floats) -> Floats:
    """How far the radar's estimate is from the defender."""
    return np.asarray(np.linalg.norm(xhat[..., :2] - x[..., :2], axis=-1))


@dataclass(frozen=True)
class Choice:
    plan: Floats
    """[steps, 4]"""
    forecast: Floats
    """[samples, steps]: how far off the radar may be."""
    at_random: Floats
    """Another plan, which was not searched for."""


def choose(running: dipf.RunningFilter, plans: Floats, rng: np.random.Generator) -> Choice:
    def forecast(some: Floats) -> Floats:
        futures = running.what_if(x=some, samples=SAMPLES, seed=int(rng.integers(2**32)))
        return misses(futures.xhat, some[:, None])

    best = plans[(forecast(plans)[..., -1] > BROKEN).mean(axis=1).argmax()]
    # The draws that picked the best plan flatter it, so its forecast takes new ones.
    return Choice(best, forecast(best[None])[0], rng.choice(plans))


def plot(forecasts: Floats, happened: Floats, by_chance: Floats, file: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    one, every = figure.subplots(1, 2)
    steps = np.arange(1, PLANNED + 1)
    one.plot(steps, forecasts[0, :50].T, color="C0", alpha=0.2)
    one.plot([], [], color="C0", label="draws of the forecast")
    one.plot(steps, happened[0], "k", label="what happened")
    one.set(title="The first flight", xlabel="step of the manoeuvre", ylabel="the radar's error (m)", yscale="log")
    every.plot(steps, (forecasts > BROKEN).mean(axis=(0, 1)), color="C0", label="forecast")
    every.plot(steps, (happened > BROKEN).mean(axis=0), "k", label="what happened")
    every.plot(steps, (by_chance > BROKEN).mean(axis=0), "C1--", label="after a random manoeuvre")
    every.set(title="All flights", xlabel="step of the manoeuvre", ylabel=f"share that is over {BROKEN:.0f} m off")
    one.legend()
    every.legend()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=200)
    parser.add_argument("--limit", type=float, default=4.0, help="on the acceleration, in m/s²")
    parser.add_argument("--model", type=Path, help="a checkpoint to take, in place of learning one")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/break-the-track"))
    arguments = parser.parse_args()
    log_seed, flight_seed = 2 * arguments.seed, 2 * arguments.seed + 1
    model = dipf.load(arguments.model) if arguments.model else learn_the_radar(arguments.out / "run", log_seed)

    flights = dipf.simulate("fielded-radar", series=arguments.flights, steps=WATCHED, seed=flight_seed)
    rng = np.random.default_rng(arguments.seed)
    choices = []
    for name, states, actions in zip(flights.names, flights.x, flights.a, strict=True):
        running = model.start(name=name)
        for x, a in zip(states, actions, strict=True):
            running.step(x=x, a=a)
        choices.append(choose(running, flown(states[-1], pushes(arguments.limit)), rng))

    def fly(plans: list[Floats]) -> Floats:
        """With the same seed and the same first steps, the radar stands where it stood."""
        whole = dipf.simulate("fielded-radar", x=np.concatenate([flights.x, plans], axis=1), seed=flight_seed)
        if not np.array_equal(whole.a[:, :WATCHED], flights.a):
            sys.exit("the radar did not repeat the steps that were watched")
        return misses(whole.xhat, whole.x)[:, WATCHED:]

    happened = fly([choice.plan for choice in choices])
    by_chance = fly([choice.at_random for choice in choices])
    forecasts = np.array([choice.forecast for choice in choices])
    for name, errors in [("forecast", forecasts), ("chosen manoeuvre", happened), ("random manoeuvre", by_chance)]:
        print(f"{name}: {(errors[..., -1] > BROKEN).mean():.3f} of {arguments.flights} tracks broken")
    plot(forecasts, happened, by_chance, arguments.out / "forecast.svg")
    print(f"the plot is in {arguments.out / 'forecast.svg'}")


if __name__ == "__main__":
    main()
