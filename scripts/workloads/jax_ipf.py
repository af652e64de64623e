"""Times the paper's I-PF in JAX on configs/systems/rough-radar.toml, in `f64`. Each particle is an EKF.

Usage: jax_ipf.py DATA.csv PARTICLES. It prints the RMSE, and the seconds without compilation.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
PARTICLES = int(sys.argv[2])
TRANSITION = jnp.eye(4) + jnp.eye(4, k=2)
PROCESS_NOISE = jnp.kron(jnp.array([[1 / 3, 0.5], [0.5, 1]]), jnp.eye(2))
NOISE = jnp.array([400, 2.5e-5])
START_VARIANCES = jnp.array([900.0, 900, 225, 225])

Gaussians = tuple[jax.Array, jax.Array]


def polar(state: jax.Array) -> jax.Array:
    return jnp.stack([jnp.hypot(state[0], state[1]), jnp.arctan2(state[1], state[0])])


def times(left: jax.Array, right: jax.Array) -> jax.Array:
    """XLA fuses this form, and would call a library for each `@` of such small matrices."""
    return (left[:, :, None] * right[None]).sum(1)


def ekf(mean: jax.Array, covariance: jax.Array, observation: jax.Array) -> Gaussians:
    mean = (TRANSITION * mean).sum(1)
    covariance = times(times(TRANSITION, covariance), TRANSITION.T) + PROCESS_NOISE
    slope = jax.jacfwd(polar)(mean)
    cross = times(covariance, slope.T)
    (a, b), (c, d) = times(slope, cross) + jnp.diag(NOISE)
    gain = times(cross, jnp.array([[d, -b], [-c, a]])) / (a * d - b * c)
    covariance = covariance - times(gain, cross.T)
    return mean + (gain * (observation - polar(mean))).sum(1), (covariance + covariance.T) / 2


def step(cloud: Gaussians, row: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[Gaussians, jax.Array]:
    key, state, action = row
    drawing, picking = jax.random.split(key)
    observations = polar(state) + NOISE**0.5 * jax.random.normal(drawing, (PARTICLES, 2))
    means, covariances = jax.vmap(ekf)(*cloud, observations)
    weights = jax.nn.softmax(-0.5 * ((action - jax.vmap(polar)(means @ TRANSITION.T)) ** 2 / NOISE).sum(1))
    positions = (jnp.arange(PARTICLES) + jax.random.uniform(picking)) / PARTICLES
    picked = jnp.searchsorted(weights.cumsum(), positions).clip(max=PARTICLES - 1)
    return (means[picked], covariances[picked]), weights @ means


def ipf(series: tuple[jax.Array, jax.Array, jax.Array]) -> jax.Array:
    key, states, actions = series
    means = jnp.tile(states[0] * jnp.array([1, 1, 0, 0]), (PARTICLES, 1))
    covariances = jnp.tile(jnp.diag(START_VARIANCES), (PARTICLES, 1, 1))
    return jax.lax.scan(step, (means, covariances), (jax.random.split(key, len(states)), states, actions))[1]


def main() -> None:
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    steps = int(table["step"].max())
    states, labels, actions = (
        np.stack([table[f"{name}_{i}"] for i in range(width)], -1).reshape(-1, steps, width)
        for name, width in (("x", 4), ("xhat", 4), ("a", 2))
    )
    run = jax.jit(lambda *all_series: jax.lax.map(ipf, all_series, batch_size=4))
    for _ in range(2):
        start = time.perf_counter()
        means = run(jax.random.split(jax.random.key(0), len(states)), states, actions).block_until_ready()
        seconds = time.perf_counter() - start
    print(np.sqrt(((means - labels) ** 2).sum(-1).mean()), seconds)


if __name__ == "__main__":
    main()
