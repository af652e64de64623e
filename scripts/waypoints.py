"""The bearings-only task of Younis and Sudderth (NeurIPS 2023), as a log without x.

A car drives from one hidden waypoint to the next, and one sensor gives its bearing, with outliers.
The car's position and heading take the place of x̂, and the first step's u holds where it starts.
"""

import cmath
import csv
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SENSOR = complex(-5, 0)
WALL = 10.0
MOVES_PER_STEP = 3
SHARPEST_TURN = math.pi / 6
OUTLIERS = 0.15
CONCENTRATION = 50.0


@dataclass
class Car:
    place: complex
    heading: float
    speed: float
    goal: complex

    def move(self, chance: random.Random) -> None:
        if abs(self.goal - self.place) <= 0.5:
            self.goal = next_waypoint(self.place, chance)
            self.speed = chance.choice([1.0, 2.0])
        turn = wrap(cmath.phase(self.goal - self.place) - self.heading)
        self.heading = wrap(self.heading + max(-SHARPEST_TURN, min(SHARPEST_TURN, turn)))
        self.place += cmath.rect(0.25 * self.speed, self.heading)


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def next_waypoint(place: complex, chance: random.Random) -> complex:
    """Within 2 of a wall, and at least 30 degrees off the line to the sensor."""
    while True:
        point = complex(chance.uniform(WALL - 2, WALL), chance.uniform(-WALL, WALL)) * 1j ** chance.randrange(4)
        if abs(cmath.phase((point - place) / (SENSOR - place))) >= math.radians(30):
            return point


def rows(steps: int, labelled_every: int, chance: random.Random) -> Iterator[list[object]]:
    place, goal = (complex(chance.uniform(-WALL, WALL), chance.uniform(-WALL, WALL)) for _ in range(2))
    car = Car(place, chance.uniform(-math.pi, math.pi), chance.choice([1.0, 2.0]), goal)
    for index in range(steps):
        for _ in range(MOVES_PER_STEP if index > 0 else 1):
            car.move(chance)
        position = [car.place.real, car.place.imag]
        start = [*position, math.cos(car.heading), math.sin(car.heading)] if index == 0 else [0.0] * 4
        label = [*position, car.heading] if index % labelled_every == 0 else [""] * 3
        concentration = 0.0 if chance.random() < OUTLIERS else CONCENTRATION
        bearing = wrap(chance.vonmisesvariate(cmath.phase(car.place - SENSOR), concentration))
        yield [index + 1, *start, *label, bearing]


def write(file: Path, series: int, steps: int, labelled_every: int, seed: int) -> None:
    chance = random.Random(seed)
    with file.open("w", newline="") as out:
        table = csv.writer(out)
        table.writerow(["series", "step", "u_0", "u_1", "u_2", "u_3", "xhat_0", "xhat_1", "xhat_2", "a_0"])
        for name in range(series):
            table.writerows([name, *row] for row in rows(steps, labelled_every, chance))
