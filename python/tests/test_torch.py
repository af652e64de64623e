"""The resampler for PyTorch, against POT and finite differences."""

import doctest
import subprocess
import sys

import numpy as np
import ot
import pydpf
import pytest
import torch
from numpy.testing import assert_allclose

import dipf
from dipf.torch import Resampler, resample

pytestmark = pytest.mark.filterwarnings("error::dipf.DipfWarning")


def clouds(batch, n, d, dtype=torch.float64):
    generator = torch.Generator().manual_seed(n)
    particles = torch.randn(batch, n, d, generator=generator, dtype=dtype) * torch.arange(1, d + 1)
    return particles, 1.5 * torch.randn(batch, n, generator=generator, dtype=dtype) + 40


@pytest.mark.parametrize("shape", [(2, 7, 1), (3, 33, 2), (9, 100, 5)])
@pytest.mark.parametrize("epsilon", [0.05, 0.5])
def test_the_output_is_pots(shape, epsilon):
    particles, log_weights = clouds(*shape)
    moved = resample(particles, log_weights, epsilon=epsilon, tolerance=1e-5)
    _, n, d = shape
    for points, weights, found in zip(particles.numpy(), log_weights.softmax(1).numpy(), moved, strict=True):
        cost = ot.dist(points, points) / (d * points.var(axis=0).max())
        plan = ot.sinkhorn(np.full(n, 1 / n), weights, cost, epsilon, numItermax=10**5, stopThr=1e-10)
        assert_allclose(found, n * plan @ points, atol=2e-3)


@pytest.mark.parametrize("shape", [(2, 6, 1), (2, 9, 3)])
def test_both_gradients_are_the_finite_differences(shape):
    inputs = [tensor.requires_grad_() for tensor in clouds(*shape)]
    assert torch.autograd.gradcheck(lambda *both: resample(*both, 0.3, 0), inputs, eps=1e-2, atol=2e-3, rtol=1e-2)


def test_strides_types_threads_and_offsets_change_nothing():
    particles, log_weights = clouds(16, 64, 2)
    upstream = particles.flip(1)

    def with_gradients(particles, log_weights):
        inputs = [tensor.detach().requires_grad_() for tensor in (particles, log_weights)]
        moved = resample(*inputs, tolerance=1e-5)
        assert moved.dtype == particles.dtype
        return moved.detach(), *torch.autograd.grad(moved, inputs, upstream.to(moved.dtype))

    expected = with_gradients(particles, log_weights)
    transposed = particles.float().permute(2, 1, 0).contiguous().permute(2, 1, 0)
    threads = torch.get_num_threads()
    for count in [1, 3, threads]:
        torch.set_num_threads(count)
        found = with_gradients(transposed, log_weights.float().repeat_interleave(2, 1)[:, ::2])
        for one, other in zip(found, expected, strict=True):
            assert_allclose(one, other, atol=1e-2)
    far, *gradients = with_gradients(particles + 1e9, log_weights - 1e9)
    for one, other in zip([far - 1e9, *gradients], expected, strict=True):
        assert_allclose(one, other, atol=1e-2)


def test_degenerate_clouds_have_finite_gradients():
    particles = torch.tensor([[[1.0], [2.0], [5.0]], [[3.0], [3.0], [3.0]]], requires_grad=True)
    log_weights = torch.tensor([[-torch.inf, 0.0, -torch.inf], [0.0, 1.0, 2.0]], requires_grad=True)
    moved = resample(particles, log_weights)
    assert_allclose(moved.detach()[..., 0], [[2, 2, 2], [3, 3, 3]], atol=1e-6)
    moved += 1
    moved.sum().backward()
    assert_allclose(particles.grad.sum(dim=(1, 2)), [3, 3], rtol=1e-4)
    assert log_weights.grad.isfinite().all() and resample(particles[:0], log_weights[:0]).shape == (0, 3, 1)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_bad_input_is_named(dtype):
    particles, log_weights = clouds(2, 4, 1, dtype)
    second = torch.tensor([[False], [True]])
    for arguments, cause in [
        ((particles.to("meta"), log_weights), "device meta"),
        ((particles.masked_fill(second[..., None], torch.nan), log_weights), "cloud 1.*particles have a NaN"),
        ((particles, log_weights.masked_fill(second, torch.nan)), "cloud 1.*log-weights have a NaN"),
        ((particles, log_weights.masked_fill(second, -torch.inf)), "cloud 1.*all zero"),
        ((particles[0], log_weights[0]), r"\[batch, n, d\]"),
        ((particles, log_weights, 0.0), "epsilon"),
    ]:
        with pytest.raises(ValueError, match=cause):
            resample(*arguments)
    with pytest.raises(TypeError, match="floats"):
        resample(particles.long(), log_weights)
    with pytest.warns(dipf.DipfWarning, match="max_iterations"):
        resample(*clouds(1, 30, 3), epsilon=0.01, max_iterations=1)


def test_it_stands_in_for_pydpfs_own_resampler():
    particles, log_weights = clouds(4, 20, 2, torch.float32)
    log_weights = log_weights.log_softmax(1)
    log_weights[0] = -np.log(20)
    theirs = pydpf.OptimalTransportResampler(0.3, 0.9, 1e-6, 5000, 1.0)
    for wrap in [lambda inner: inner, lambda inner: pydpf.ConditionalResampler(inner, pydpf.ESS_Condition(15))]:
        found, expected = (wrap(inner)(particles, log_weights) for inner in [Resampler(0.3, 1e-5), theirs])
        for one, other in zip(found, expected, strict=True):
            assert_allclose(one, other, atol=1e-2)


def test_the_docstrings_hold():
    outcome = doctest.testmod(dipf.torch, extraglobs={"dipf": dipf})
    assert outcome.attempted > 0 and outcome.failed == 0


def test_dipf_needs_neither_torch_nor_matplotlib():
    script = "import sys; sys.modules['torch'] = sys.modules['matplotlib'] = None; import dipf; print('in'); dipf.torch"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert ended.stdout == "in\n" and "pip install torch" in ended.stderr
