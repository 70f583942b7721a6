"""The compiled recurrence of `passive` as an operation that autograd can differentiate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from surrogate import adjoint
from surrogate.adjoint import PATHS, Network
from trno_base.lanes import WIDTH, aligned_zeros
from trno_base.tensors import Array

# Tapes that a finished backward pass has given back. Fresh pages would cost a fifth of a step.
_spare_tapes: list[Array] = []


def _matrices(net: Network, flat: Array) -> Iterator[Array]:
    """Each layer's weights within `flat`, without the padding."""
    for layer, width in enumerate(np.diff(net.rows)[:-1]):
        padded = flat[net.starts[layer] : net.starts[layer + 1]].reshape(-1, width)
        yield padded[: net.sizes[layer + 1], : net.sizes[layer]]


def _pack(shares: Tensor, weights: Sequence[Tensor], biases: Sequence[Tensor]) -> Network:
    sizes = np.array([weights[0].shape[1], *(len(bias) for bias in biases)])
    padded = -(-sizes // PATHS) * PATHS
    rows, starts = np.cumsum([0, *padded]), np.cumsum([0, *(padded[1:] * padded[:-1])])
    net = Network(
        aligned_zeros(starts[-1]), aligned_zeros(rows[-1]), sizes, rows, starts,
        shares.detach().numpy(), int(sizes[-1]) // 2,
    )  # fmt: skip
    for matrix, weight, bias, row in zip(_matrices(net, net.weights), weights, biases, rows[1:], strict=False):
        matrix[:] = weight.detach().numpy()
        net.biases[row : row + len(bias)] = bias.detach().numpy()
    return net


def _groups(values: Tensor) -> Iterator[Array]:
    """(steps, paths, rows) as arrays of (steps, rows, PATHS)."""
    for group in values.detach().split(PATHS, 1):
        array = aligned_zeros(len(values), values.shape[2], PATHS)
        array[..., : group.shape[1]] = group.numpy().swapaxes(1, 2)
        yield array


def _tape(steps: int, rows: int) -> Array:
    while _spare_tapes:
        if (tape := _spare_tapes.pop()).shape == (2, steps, rows, PATHS):
            return tape
    return aligned_zeros(2, steps, rows, PATHS)


class _Scan(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, taped: bool, signals: Tensor, shares: Tensor, *layers: Tensor) -> Tensor:
        ctx.net = net = _pack(shares, layers[0::2], layers[1::2])
        ctx.passes = []
        for group in _groups(signals):
            states = aligned_zeros(len(signals) + 1, net.evolving, PATHS)
            tape = _tape(len(signals), net.rows[-1]) if taped else aligned_zeros(2, 1, net.rows[-1], PATHS)
            adjoint.forward(net, group, states, *tape)
            ctx.passes.append((group, states, tape))
        joined = np.concatenate([states[1:, : 5 * len(shares)].swapaxes(1, 2) for _, states, _ in ctx.passes], axis=1)
        return torch.from_numpy(joined[:, : signals.shape[1]])

    @staticmethod
    def backward(ctx: Any, d_strains: Tensor) -> tuple[Tensor | None, ...]:
        net, rows = ctx.net, ctx.net.rows[-1]
        d_weights = aligned_zeros(len(net.weights))
        d_biases, d_shares = aligned_zeros(rows, WIDTH), aligned_zeros(len(net.shares), WIDTH)
        passes, ctx.passes = ctx.passes, []
        for (signals, states, tape), gradient in zip(passes, _groups(d_strains), strict=True):
            work = aligned_zeros(3, rows, PATHS)
            adjoint.backward(net, signals, states, *tape, gradient, d_weights, d_biases, d_shares, *work)
            _spare_tapes.append(tape)
        gradients = [d_shares.sum(1)]
        for matrix, row in zip(_matrices(net, d_weights), net.rows[1:], strict=False):
            gradients += [matrix.copy(), d_biases[row : row + len(matrix)].sum(1)]
        return None, None, *map(torch.from_numpy, gradients)


def scan(signals: Tensor, shares: Tensor, layers: Sequence[nn.Linear]) -> Tensor:
    """e after each step, shaped (steps, paths, 5K)."""
    parameters = [each for layer in layers for each in (layer.weight, layer.bias)]
    return _Scan.apply(torch.is_grad_enabled(), signals, shares, *parameters)
