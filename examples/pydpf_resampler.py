"""Learns the coefficient of an autoregression in PyDPF, through dipf's resampler. It needs `pip install pydpf`."""

import sys

import pydpf
import torch
from torch import Tensor

import dipf.torch

COEFFICIENT = 0.8
SERIES = 32
STEPS = 30
PARTICLES = 64


class Prior(pydpf.Module):
    def sample(self, batch_size: int, n_particles: int, **_: object) -> Tensor:
        return torch.randn(batch_size, n_particles, 1)


class Transition(pydpf.Module):
    def __init__(self, coefficient: float) -> None:
        super().__init__()
        self.coefficient = torch.nn.Parameter(torch.tensor(coefficient))

    def sample(self, prev_state: Tensor, **_: object) -> Tensor:
        return self.coefficient * prev_state + torch.randn_like(prev_state)


class Likelihood(pydpf.Module):
    def fitness(self, state: Tensor, observation: Tensor, **_: object) -> Tensor:
        return -0.5 * (observation[:, None] - state).square().sum(-1)


def observations() -> Tensor:
    """[step, series, 1]"""
    states = [torch.randn(SERIES, 1)]
    for _ in range(STEPS):
        states.append(COEFFICIENT * states[-1] + torch.randn(SERIES, 1))
    return torch.stack(states) + torch.randn(STEPS + 1, SERIES, 1)


def main() -> None:
    torch.manual_seed(0)
    transition = Transition(0.1)
    model = pydpf.FilteringModel(prior_model=Prior(), dynamic_model=transition, observation_model=Likelihood())
    # In place of pydpf.OptimalTransportDPF(model).
    dpf = pydpf.ParticleFilter(dipf.torch.Resampler(), model)

    optimiser = torch.optim.SGD(dpf.parameters(), lr=0.3)
    for _ in range(40):
        dpf.update()
        optimiser.zero_grad()
        (-dpf(PARTICLES, STEPS, pydpf.LogLikelihoodFactors(), observations()).mean()).backward()
        optimiser.step()
    learned = transition.coefficient.item()
    print(f"the coefficient is {COEFFICIENT}, and was learned as {learned:.3f}")
    if abs(learned - COEFFICIENT) > 0.1:
        sys.exit("that is too far off")


if __name__ == "__main__":
    main()
