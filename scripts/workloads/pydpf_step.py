"""Times one training step of the benchmark workload (see docs/performance.md) in PyDPF.

Usage: pydpf_step.py DATA.csv ot|soft|dipf PARTICLES [THREADS]; prints the median seconds per step.
"""

import statistics
import sys
import time

import numpy as np
import pydpf
import torch
from torch import Tensor, nn

path, method, particles = sys.argv[1], sys.argv[2], int(sys.argv[3])
torch.set_num_threads(int(sys.argv[4]) if len(sys.argv) > 4 else 2)
torch.manual_seed(0)
table = np.genfromtxt(path, delimiter=",", names=True)
D = sum(name.startswith("x_") for name in table.dtype.names or ())


def mlp(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.SiLU(), nn.Linear(64, 64), nn.SiLU(), nn.Linear(64, 2 * D))


class Transition(pydpf.Module):
    def __init__(self) -> None:
        super().__init__()
        self.net = mlp(2 * D)

    def sample(self, prev_state: Tensor, control: Tensor, **_: object) -> Tensor:
        mean, log_std = self.net(torch.cat([prev_state, control[:, None].expand_as(prev_state)], -1)).chunk(2, -1)
        return mean + log_std.exp() * torch.randn_like(mean)


class Prior(pydpf.Module):
    def sample(self, batch_size: int, n_particles: int, **_: object) -> Tensor:
        return torch.randn(batch_size, n_particles, D)


class Likelihood(pydpf.Module):
    def __init__(self) -> None:
        super().__init__()
        self.net = mlp(D)

    def fitness(self, state: Tensor, observation: Tensor, **_: object) -> Tensor:
        mean, log_std = self.net(state).chunk(2, -1)
        return (-0.5 * ((observation[:, None] - mean) / log_std.exp()) ** 2 - log_std).sum(-1)


columns = (np.stack([table[f"{role}_{i}"] for i in range(D)], -1).reshape(32, 50, D) for role in ("x", "xhat", "a"))
x, xhat, a = (torch.tensor((v - v.mean()) / v.std(), dtype=torch.float32).transpose(0, 1) for v in columns)
model = pydpf.FilteringModel(dynamic_model=Transition(), observation_model=Likelihood(), prior_model=Prior())
if method == "dipf":
    import dipf.torch

    dpf = pydpf.ParticleFilter(dipf.torch.Resampler(), model)
else:
    dpf = pydpf.OptimalTransportDPF(model) if method == "ot" else pydpf.SoftDPF(model)
optimiser, times = torch.optim.Adam(dpf.parameters(), 1e-3), []
for _ in range(4):
    start = time.perf_counter()
    dpf.update()
    optimiser.zero_grad()
    dpf(particles, 49, pydpf.MSE_Loss(), a, ground_truth=xhat, control=x).mean().sqrt().backward()
    optimiser.step()
    times.append(time.perf_counter() - start)
print(f"{statistics.median(times[1:]):.4f}")
