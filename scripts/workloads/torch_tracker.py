"""Times a training step of a learned tracker in PyTorch: an I-PF whose particles are EKFs on rough-radar.toml.

At each step a particle updates with the target, updates with a stray plot, or coasts. A network gives the shares of
those branches, the noise that the tracker assumes and the noise that it meets.

Usage: torch_tracker.py DATA.csv SERIES PARTICLES. It prints the median seconds of a step.
"""

import statistics
import sys
import time
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

TRANSITION = torch.eye(4) + torch.diag(torch.ones(2), 2)
PROCESS_NOISE = torch.kron(torch.tensor([[1 / 3, 0.5], [0.5, 1]]), torch.eye(2))
DEVIATIONS = torch.tensor([20.0, 0.005])
BRANCHES = 3
TRUNCATE = 10
REPEATS = 9


class Cloud(NamedTuple):
    means: Tensor
    covariances: Tensor
    log_weights: Tensor


def polar(states: Tensor) -> tuple[Tensor, Tensor]:
    """Range and bearing in the sensor's deviations, and their Jacobian."""
    east, north = states[..., 0], states[..., 1]
    zero = torch.zeros_like(east)
    r = torch.hypot(east, north)
    slopes = torch.stack([east / r, north / r, zero, zero, -north / r**2, east / r**2, zero, zero], -1)
    values = torch.stack([r, torch.atan2(north, east)], -1)
    return values / DEVIATIONS, torch.unflatten(slopes, -1, (2, 4)) / DEVIATIONS[:, None]


def invert(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """The inverses and the determinants of symmetric 2 × 2 matrices."""
    determinants = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return matrices.flip(-1, -2) * torch.tensor([[1.0, -1], [-1, 1]]) / determinants[..., None, None], determinants


class Tracker(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        last = nn.Linear(16, 7)
        last.weight.data *= 0.05
        last.bias.data = torch.tensor([2.0, -2, 0, 0, 0, 0, 0])
        self.network = nn.Sequential(nn.Linear(4, 16), nn.SiLU(), last)
        self.process = nn.Parameter(torch.zeros(()))
        self.noise = nn.Parameter(torch.zeros(2))
        self.start = nn.Parameter(torch.tensor([3.0, 3, 2, 2]))

    def step(self, cloud: Cloud, state: Tensor, action: Tensor) -> tuple[Cloud, Tensor, Tensor, Tensor]:
        """The next cloud, the posterior's mean and variances, and the action's log-likelihood."""
        batch, count = cloud.log_weights.shape
        mean = cloud.means @ TRANSITION.T
        covariance = TRANSITION @ cloud.covariances @ TRANSITION.T + self.process.exp() * PROCESS_NOISE
        expected, slope = polar(mean)
        miss = polar(state[:, None])[0] - expected
        cross = covariance @ slope.mT
        spread = (slope @ cross).diagonal(0, -1, -2)
        out = self.network(torch.cat([(miss.square() / (spread + 1)).log1p(), spread.log()], -1).detach().clamp(-4, 4))
        assumed = (2 * out[..., 3:5].clamp(-2, 2)).exp()
        met = (2 * out[..., 5:].clamp(-2, 2)).exp()
        gain = cross @ invert(slope @ cross + assumed.diag_embed())[0]

        # Each branch's innovation is Gaussian, so the action weighs it and narrows it in closed form.
        centre = torch.stack([miss, 0 * miss, 0 * miss], 2)[..., None]
        variance = torch.stack([met, 3 * (spread + assumed), 0 * met + 1e-6], 2)
        seen = (~action[:, :1].isnan()).float()[..., None]
        aim, aim_slope = polar(mean @ TRANSITION.T)
        response = (aim_slope @ TRANSITION @ gain)[:, :, None] * seen[..., None, None]
        gap = (action[:, None].nan_to_num() / DEVIATIONS - aim)[:, :, None, :, None]
        residual = (gap - response @ centre) * seen[..., None, None]
        inverse, determinant = invert(response * variance[..., None, :] @ response.mT + (2 * self.noise).exp().diag())
        cost = (residual.mT @ inverse @ residual)[..., 0, 0] + determinant.log() * seen
        joint = cloud.log_weights.log_softmax(1)[..., None] + out[..., :BRANCHES].log_softmax(-1) - 0.5 * cost
        evidence = joint.logsumexp((1, 2)).clamp(min=-30)
        joint = joint.flatten(1).log_softmax(1)
        pull = variance[..., None] * response.mT @ inverse
        left = variance.diag_embed() - pull @ response * variance[..., None, :]
        means = (mean[:, :, None] + (gain[:, :, None] @ (centre + pull @ residual))[..., 0]).flatten(1, 2)
        spreads = ((gain[:, :, None] @ left) * gain[:, :, None]).sum(-1).flatten(1, 2)
        estimate = (joint.exp()[..., None] * means).sum(1)
        variances = (joint.exp()[..., None] * ((means - estimate[:, None]) ** 2 + spreads)).sum(1) + 1e-3

        rows = torch.arange(batch)[:, None]
        positions = (torch.arange(count) + torch.rand(batch, 1)) / count
        picked = torch.searchsorted(joint.exp().cumsum(1).detach(), positions).clamp(max=BRANCHES * count - 1)
        parent = picked // BRANCHES
        updates = (picked % BRANCHES < 2)[..., None, None]
        root = torch.linalg.cholesky_ex(left.flatten(1, 2)[rows, picked] + 1e-4 * torch.eye(2))[0]
        mean = means[rows, picked] + (gain[rows, parent] @ root @ torch.randn(batch, count, 2, 1))[..., 0]
        covariance = covariance[rows, parent] - updates * (gain @ cross.mT)[rows, parent]
        log_weights = joint[rows, picked] - joint[rows, picked].detach()
        return Cloud(mean, (covariance + covariance.mT) / 2, log_weights), estimate, variances, evidence

    def forward(self, states: Tensor, actions: Tensor, labels: Tensor, count: int) -> Tensor:
        batch, steps = actions.shape[:2]
        means = states[:, :1] @ TRANSITION.inverse().T + self.start.exp() * torch.randn(batch, count, 4)
        cloud = Cloud(means, (2 * self.start).exp().diag().expand(batch, count, 4, 4), torch.zeros(batch, count))
        results = []
        for k in range(steps):
            cloud, *result = self.step(cloud, states[:, k], actions[:, k])
            results.append(result)
            if (k + 1) % TRUNCATE == 0:
                cloud = Cloud(*(part.detach() for part in cloud))
        estimates, variances, evidence = (torch.stack(each, 1) for each in zip(*results, strict=True))
        supervised = 3 * ((estimates - labels) ** 2 / variances / 5).log1p() + variances.log() / 2
        return (supervised.sum(-1) - evidence).mean()


def main() -> None:
    torch.set_num_threads(2)
    torch.manual_seed(0)
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    steps = int(table["step"].max())
    states, actions, labels = (
        torch.tensor(np.stack([table[f"{name}_{i}"] for i in range(width)], -1).reshape(-1, steps, width)).float()
        for name, width in (("x", 4), ("a", 2), ("xhat", 4))
    )
    model = Tracker()
    optimiser = torch.optim.Adam(model.parameters(), 0.004)

    def seconds() -> float:
        start = time.perf_counter()
        batch = torch.randint(len(states), (int(sys.argv[2]),))
        optimiser.zero_grad()
        model(states[batch], actions[batch], labels[batch], int(sys.argv[3])).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimiser.step()
        return time.perf_counter() - start

    seconds()
    print(statistics.median(seconds() for _ in range(REPEATS)))


if __name__ == "__main__":
    main()
