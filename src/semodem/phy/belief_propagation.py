"""Layered sum-product decoding of any LDPC code in PyTorch, for any device.

Messages are likelihood ratios ("odds") P(0)/P(1) instead of LLRs. Sums of LLRs then become products, and
tanh(LLR / 2) becomes (odds - 1) / (odds + 1), so the exact tanh rule needs no transcendental function.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from semodem.fec.parity_check import Matrix

MAX_CHANNEL_LLR = 20.0
"""Inputs are clipped here, so that the checks can overrule any one bit."""

MAX_TANH = 1 - 2.0**-23
"""Keeps a check-to-bit message finite in float32, at an LLR of at most 16.6."""

CERTAIN_ODDS = 2.0**100
"""Beyond this (an LLR of 69) a posterior becomes infinite and stays so.

A clipped one would drift, because each layer divides its old message out of it again.
"""

_FRAMES_AT_ONCE = 512


@dataclass
class _Layer:
    degree: int
    covered: int = 0
    checks: list[list[int]] = field(default_factory=list)


def split_into_layers(matrix: Matrix) -> list[Tensor]:
    """Group the checks of `matrix` into layers: checks of one degree that share no bit, and so run together.

    Returns:
        For each layer, int64 [degree, checks]: the bits that each of its checks covers.
    """
    layers: list[_Layer] = []
    for row in matrix[matrix.any(axis=1)]:
        bits = np.flatnonzero(row).tolist()
        mask = sum(1 << bit for bit in bits)
        layer = next((each for each in layers if each.degree == len(bits) and not each.covered & mask), None)
        if layer is None:
            layers.append(layer := _Layer(len(bits)))
        layer.covered |= mask
        layer.checks.append(bits)
    return [torch.tensor(layer.checks).T.contiguous() for layer in layers]


def channel_odds(llr: Tensor) -> Tensor:
    """exp(LLR) as float32, after clipping at `MAX_CHANNEL_LLR`."""
    return llr.float().clamp(-MAX_CHANNEL_LLR, MAX_CHANNEL_LLR).exp_()


def propagate(odds: Tensor, layers: list[Tensor], iterations: int, early_stopping: bool = True) -> None:
    """Replace the channel's likelihood ratios [frames, n] by the posterior ones, in place.

    With `early_stopping`, a frame stops as soon as its hard decisions satisfy every check.
    """
    layers = [layer.to(odds.device) for layer in layers]
    for frames in odds.split(_FRAMES_AT_ONCE):
        active = torch.arange(len(frames), device=odds.device)
        messages = [odds.new_ones(len(frames), *layer.shape) for layer in layers]
        for _ in range(iterations):
            failing = _fails_a_check(frames[active], layers) | (not early_stopping)
            if not failing.any():
                break
            active = active[failing]
            beliefs = frames[active]
            messages = [
                _update(beliefs, layer, old[failing]) for layer, old in zip(layers, messages, strict=True)
            ]
            frames[active] = beliefs


def _fails_a_check(odds: Tensor, layers: list[Tensor]) -> Tensor:
    ones = odds < 1
    failing = ones.new_zeros(len(odds))
    for layer in layers:
        failing |= (ones[:, layer].sum(1) % 2).any(1)
    return failing


def _update(odds: Tensor, layer: Tensor, old_messages: Tensor) -> Tensor:
    """Apply the tanh rule to one layer, updating `odds`. Returns its messages [frames, degree, checks]."""
    extrinsic = odds[:, layer] / old_messages
    tanh = 1 - 2 / (extrinsic + 1)
    others = torch.empty_like(tanh)
    others[:, 0] = MAX_TANH
    for edge in range(1, len(layer)):
        others[:, edge] = others[:, edge - 1] * tanh[:, edge - 1]
    after = torch.ones_like(tanh[:, 0])
    for edge in reversed(range(len(layer))):
        others[:, edge] *= after
        after *= tanh[:, edge]
    messages = (1 + others) / (1 - others)
    belief = extrinsic * messages
    odds[:, layer] = belief.masked_fill(belief > CERTAIN_ODDS, math.inf).masked_fill(
        belief < 1 / CERTAIN_ODDS, 0
    )
    return messages
