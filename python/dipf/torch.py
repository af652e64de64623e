"""dipf's optimal-transport resampler for PyTorch and PyDPF, on the CPU."""

import math
from typing import Any

from . import _arguments, _messages, _native

try:
    import torch
    from torch import Tensor
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("dipf.torch needs PyTorch; run `pip install torch`", name="torch") from missing

__all__ = ["Resampler", "resample"]


def _tensor(values: bytearray, shape: torch.Size) -> Tensor:
    return torch.frombuffer(values, dtype=torch.float32).view(shape)


class _Transport(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,  # noqa: ANN401
        particles: Tensor,
        log_weights: Tensor,
        epsilon: float,
        tolerance: float,
        max_iterations: int,
    ) -> Tensor:
        arrays = particles.numpy(force=True), log_weights.numpy(force=True)
        solved = context.solved = _native.Transport(
            *arrays, epsilon, tolerance, max_iterations, torch.get_num_threads()
        )
        if solved.capped():
            _messages.warn("Sinkhorn stopped at max_iterations before the marginals were met; raise that, or epsilon")
        # A view that is made in here could not be changed in place.
        return _tensor(solved.particles(), particles.shape).clone()

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:  # noqa: ANN401
        of_particles, of_weights = context.solved.backward(upstream.numpy(force=True))
        return _tensor(of_particles, upstream.shape), _tensor(of_weights, upstream.shape[:2]), None, None, None


def _check(name: str, tensor: object) -> None:
    if not isinstance(tensor, Tensor) or not tensor.is_floating_point():
        raise TypeError(f"{name} must be a tensor of floats, not {getattr(tensor, 'dtype', type(tensor).__name__)}")
    if tensor.device.type != "cpu":
        raise ValueError(f"{name} is on the device {tensor.device}, and dipf resamples on the CPU; pass {name}.cpu()")


def resample(
    particles: Tensor,
    log_weights: Tensor,
    epsilon: float = 0.1,
    tolerance: float = 0.005,
    *,
    max_iterations: int = 2000,
) -> Tensor:
    """Moves weighted `particles` [batch, n, d] to equally weighted ones, by entropy-regularised optimal transport.

    `log_weights` is [batch, n], and need not be normalised. The cost is the squared distance over d times the largest
    variance of any component, as in PyDPF, and `epsilon` is against that. Sinkhorn stops once the marginals are met to
    `tolerance` in L1. Both gradients are those of the converged plan. The arithmetic is in `float32`.

    >>> moved = dipf.torch.resample(torch.tensor([[[0.0], [1.0]]]), torch.tensor([[0.0, -50.0]]))
    >>> bool(moved.abs().max() < 1e-6)
    True
    """
    _check("particles", particles)
    _check("log_weights", log_weights)
    if particles.ndim != 3 or log_weights.shape != particles.shape[:2] or 0 in particles.shape[1:]:
        shapes = f"{list(particles.shape)} and {list(log_weights.shape)}"
        raise ValueError(f"particles must be [batch, n, d] and log_weights [batch, n], but they are {shapes}")
    if len(particles) == 0:
        return particles.clone()
    iterations = _arguments.count("max_iterations", max_iterations) or 0
    settings = _arguments.real("epsilon", epsilon), _arguments.real("tolerance", tolerance), iterations
    # No shift or scale changes the plan, so these leave `float32` only the digits that count.
    if log_weights.dtype == torch.float64:
        log_weights = log_weights - log_weights.detach().amax(1, keepdim=True).nan_to_num(0, 0, 0)
    if particles.dtype != torch.float64:
        return _Transport.apply(particles.float(), log_weights.float(), *settings).to(particles.dtype)
    centre = particles.detach().mean(1, keepdim=True)
    scale = (particles.detach() - centre).abs().amax((1, 2), keepdim=True)
    scale = torch.where(scale > 0, scale, 1.0)
    return centre + scale * _Transport.apply(((particles - centre) / scale).float(), log_weights.float(), *settings)


class Resampler(torch.nn.Module):
    """`resample` in place of PyDPF's `OptimalTransportResampler`: `pydpf.ParticleFilter(Resampler(), model)`.

    >>> state, weight = dipf.torch.Resampler(epsilon=0.5)(torch.randn(2, 8, 1), torch.randn(2, 8))
    >>> tuple(state.shape), float(weight[0].exp().sum().round())
    ((2, 8, 1), 1.0)
    """

    def __init__(self, epsilon: float = 0.1, tolerance: float = 0.005, *, max_iterations: int = 2000) -> None:
        super().__init__()
        self.epsilon = epsilon
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        # PyDPF's filters read the first, and its resamplers that wrap another set the second.
        self.cache: dict[str, Tensor] = {}
        self._need_weight_output = True

    def forward(self, state: Tensor, weight: Tensor, **_: object) -> Tensor | tuple[Tensor, Tensor]:
        """The new particles, and their log-weights."""
        moved = resample(state, weight, self.epsilon, self.tolerance, max_iterations=self.max_iterations)
        self.cache["used_weight"] = weight
        return (moved, torch.full_like(weight, -math.log(weight.shape[1]))) if self._need_weight_output else moved
