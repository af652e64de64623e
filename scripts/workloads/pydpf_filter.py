"""Times PyDPF's bootstrap filter on configs/systems/linear-25.toml, in `f32` on two threads.

Usage: pydpf_filter.py DATA.csv PARTICLES; prints the seconds that one run over all series takes, after a warm-up.
"""

import sys
import time

import numpy as np
import pydpf
import torch

DIMENSION = 25
DISTANCES = (torch.arange(DIMENSION)[:, None] - torch.arange(DIMENSION)).abs()
TRANSITION = 0.38 ** (DISTANCES + 1.0)


class Dynamics(pydpf.Module):
    def sample(self, prev_state: torch.Tensor, **_: object) -> torch.Tensor:
        return prev_state @ TRANSITION.T + torch.randn_like(prev_state)


class Start(pydpf.Module):
    def sample(self, batch_size: int, n_particles: int, **_: object) -> torch.Tensor:
        return torch.randn(batch_size, n_particles, DIMENSION)


class Sensor(pydpf.Module):
    def fitness(self, state: torch.Tensor, observation: torch.Tensor, **_: object) -> torch.Tensor:
        return -0.5 * (observation[:, None, 0] - state[..., 0]) ** 2


def main() -> None:
    torch.set_num_threads(2)
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    steps = int(table["step"].max())
    observations = torch.tensor(table["y_0"].reshape(-1, steps, 1), dtype=torch.float32).transpose(0, 1)
    model = pydpf.FilteringModel(dynamic_model=Dynamics(), observation_model=Sensor(), prior_model=Start())
    bootstrap = pydpf.DPF(model)

    def seconds() -> float:
        start = time.perf_counter()
        with torch.no_grad():
            bootstrap(int(sys.argv[2]), steps - 1, pydpf.FilteringMean(), observations)
        return time.perf_counter() - start

    seconds()
    print(seconds())


if __name__ == "__main__":
    main()
