"""Times one training step of the workload (see docs/performance.md) in JAX, compiled whole, with OTT.

Usage: jax_step.py DATA.csv ot|soft PARTICLES; prints the median seconds per step, compilation left out.
"""

import statistics
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from ott.geometry import pointcloud
from ott.solvers import linear

path, method, particles = sys.argv[1], sys.argv[2], int(sys.argv[3])
table = np.genfromtxt(path, delimiter=",", names=True)
D = sum(name.startswith("x_") for name in table.dtype.names or ())
columns = (np.stack([table[f"{role}_{i}"] for i in range(D)], -1).reshape(32, 50, D) for role in ("x", "xhat", "a"))
x, xhat, a = (jnp.asarray((v - v.mean()) / v.std(), jnp.float32) for v in columns)


Layers = list[tuple[Array, Array]]
Params = tuple[Layers, Layers]
Cloud = tuple[Array, Array]


def init(key: Array, inputs: int) -> Layers:
    sizes = [inputs, 64, 64, 2 * D]
    keys = jax.random.split(key, 3)
    return [
        (jax.random.uniform(k, (i, o), minval=-1) / i**0.5, jnp.zeros(o))
        for k, i, o in zip(keys, sizes[:-1], sizes[1:], strict=True)
    ]


def mlp(layers: Layers, h: Array) -> Array:
    for w, b in layers[:-1]:
        h = jax.nn.silu(h @ w + b)
    return jnp.split(h @ layers[-1][0] + layers[-1][1], 2, -1)


def transport(key: Array, cloud: Array, log_w: Array) -> Cloud:
    z = (cloud - cloud.mean(0)) / jax.lax.stop_gradient(cloud.std(0).max() * D**0.5)
    plan = linear.solve(
        pointcloud.PointCloud(z, z, epsilon=0.1),
        b=jnp.exp(log_w),
        threshold=1e-2,
        inner_iterations=5,
        max_iterations=100,
        implicit_diff=None,
    ).matrix
    return particles * plan @ cloud, jnp.full(particles, -jnp.log(particles))


def soft(key: Array, cloud: Array, log_w: Array) -> Cloud:
    mixed = 0.7 * jnp.exp(log_w) + 0.3 / particles
    i = jax.random.choice(key, particles, (particles,), p=mixed)
    return cloud[i], log_w[i] - jnp.log(mixed[i])


def squared_error(params: Params, key: Array, x: Array, xhat: Array, a: Array) -> Array:
    def step(carry: Cloud, inputs: tuple[Array, ...]) -> tuple[Cloud, Array]:
        (cloud, log_w), (key, x, xhat, a) = carry, inputs
        move, pick = jax.random.split(key)
        mean, log_std = mlp(params[0], jnp.concatenate([cloud, jnp.broadcast_to(x, cloud.shape)], -1))
        cloud = mean + jnp.exp(log_std) * jax.random.normal(move, cloud.shape)
        mean, log_std = mlp(params[1], cloud)
        log_w = jax.nn.log_softmax(log_w + (-0.5 * ((a - mean) / jnp.exp(log_std)) ** 2 - log_std).sum(-1))
        error = ((jnp.exp(log_w) @ cloud - xhat) ** 2).sum()
        return (transport if method == "ot" else soft)(pick, cloud, log_w), error

    start = jax.random.normal(key, (particles, D)), jnp.zeros(particles)
    return jax.lax.scan(step, start, (jax.random.split(key, 50), x, xhat, a))[1].mean()


def update(params: Params, state: optax.OptState, key: Array) -> tuple[Params, optax.OptState]:
    def loss(p: Params) -> Array:
        return jnp.sqrt(jax.vmap(squared_error, (None, 0, 0, 0, 0))(p, jax.random.split(key, 32), x, xhat, a).mean())

    updates, state = optimiser.update(jax.grad(loss)(params), state)
    return optax.apply_updates(params, updates), state


train_step = jax.jit(update)
params = init(jax.random.key(0), 2 * D), init(jax.random.key(1), D)
optimiser, times = optax.adam(1e-3), []
state = optimiser.init(params)
for i in range(4):
    start = time.perf_counter()
    params, state = jax.block_until_ready(train_step(params, state, jax.random.key(i)))
    times.append(time.perf_counter() - start)
assert all(jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(params))
print(f"{statistics.median(times[1:]):.4f}")
