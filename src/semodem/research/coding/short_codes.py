"""Rateless codebooks for a few messages in a few QAM symbols: every prefix is a good code too.

The codebook grows a symbol at a time. Each symbol assigns a fixed set of points to the messages so as to
minimise a union bound on the error rate, which separates the codewords that are still closest. All arithmetic
is on integers, so every machine builds the same codebook.
"""

import math
from functools import cache
from itertools import accumulate
from random import Random

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from semodem.phy.qam import Qam

MAX_MESSAGES = 1024
Integers = NDArray[np.int64]

# The relative pairwise error probability of two codewords. It falls exponentially with their squared
# distance, which is counted in tenths of that between neighbouring 4-QAM points.
_PAIRWISE_ERROR = np.array(list(accumulate(range(120), lambda weight, _: weight * 7 // 8, initial=1 << 20)))
_SEARCH_EFFORT = 60
_MAX_PASSES = 4


@cache
def short_code(messages: int, symbols: int, order: int) -> Tensor:
    """Build a codebook by beam search.

    Args:
        messages: The number of codewords, from 2 to `MAX_MESSAGES`.
        symbols: Their length.
        order: Of the square QAM whose points they use.

    Returns:
        complex64 [messages, symbols]. Each column has a mean power near 1.

    >>> short_code(2, 3, 4).sum(dim=0).abs().tolist()
    [0.0, 0.0, 0.0]
    """
    points = _balanced_points(messages, order)
    point_distances = np.square(points[:, None] - points).sum(axis=2)
    bit_distance = 4 * (order - 1) // 3

    def pairwise_error(distances: Integers) -> Integers:
        return _PAIRWISE_ERROR[np.minimum(10 * distances // bit_distance, len(_PAIRWISE_ERROR) - 1)]

    pairs, point_costs = np.triu_indices(messages, 1), pairwise_error(point_distances)
    width, random = max(1, _SEARCH_EFFORT // messages), Random(0)
    # Several candidates are kept, since the best code so far need not have the best continuation.
    beam: list[tuple[list[Integers], Integers]] = [([], np.zeros_like(point_distances))]
    for _ in range(symbols):
        longer = {}
        floor = min(distances[pairs].min() for _, distances in beam)
        for columns, distances in beam * min(width, 2):
            weights = pairwise_error(np.maximum(distances - floor, 0))
            assignment = _improved(
                np.argsort([random.random() for _ in points]), weights, point_costs, point_distances
            )
            grown = distances + point_distances[np.ix_(assignment, assignment)]
            longer[int(pairwise_error(grown[pairs] - floor).sum())] = ([*columns, assignment], grown)
        beam = [longer[cost] for cost in sorted(longer)[:width]]
    levels = torch.from_numpy(points[np.stack(beam[0][0], axis=1)] * (Qam(order).spacing / 2))
    return torch.view_as_complex(levels.float())


def _balanced_points(count: int, order: int) -> Integers:
    """`count` QAM points as odd integers [count, 2]: few repeats, the order's mean power, a mean near 0."""
    axis = np.arange(1 - math.isqrt(order), math.isqrt(order), 2)
    grid = np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2)
    excess = np.square(grid).sum(axis=1) - 2 * (order - 1) // 3
    uses, nearest = np.zeros(order, np.int64), np.full(order, 8 * order)
    for _ in range(count):
        off_centre = np.square(uses @ grid + grid).sum(axis=1)
        chosen = np.lexsort((-nearest, off_centre, abs(uses @ excess + excess), uses))[0]
        uses[chosen] += 1
        nearest = np.minimum(nearest, np.square(grid - grid[chosen]).sum(axis=1))
    return grid.repeat(uses, axis=0)


def _improved(
    assignment: Integers, weights: Integers, point_costs: Integers, point_distances: Integers
) -> Integers:
    """Local search: swap the points of two messages while that lowers the sum of weight * point cost."""
    np.fill_diagonal(weights, 0)
    # Only distinct points need a cost of their own: four for 4-QAM, however many messages there are.
    _, first, kind = np.unique(point_distances.argmin(axis=1), return_index=True, return_inverse=True)
    costs, held = point_costs[np.ix_(first, first)], kind[assignment]
    loads, everyone = weights @ costs[held], np.arange(len(assignment))
    for _ in range(_MAX_PASSES):
        before = held.copy()
        for i in everyone:
            own = held[i]
            change = loads[i, held] - loads[i, own] + loads[:, own] - loads[everyone, held]
            change += 2 * weights[i] * (costs[own, held] - costs[own, own])
            if change[j := change.argmin()] < 0:
                loads += np.outer(weights[i] - weights[j], costs[held[j]] - costs[own])
                held[i], held[j] = held[j], own
        if (held == before).all():
            break
    return first[held]


def log_likelihoods(code: Tensor, equalised: Tensor, snr: Tensor) -> Tensor:
    """The metrics of maximum-likelihood decoding: the sum of snr (2 Re(y conj(x)) - |x|^2) over the symbols.

    Args:
        code: The codebook [messages, symbols].
        equalised: The first S symbols of each received codeword, complex [B, S].
        snr: 1 / N0, as a ratio and not in dB: [B, 1] or [B, S].

    Returns:
        ln p(received | message) [B, messages], up to a constant in each row.
    """
    words = code[:, : equalised.shape[1]].to(equalised.device)
    snr = snr.expand(equalised.shape)
    return 2 * ((equalised * snr) @ words.conj().T).real - snr @ words.abs().square().T
