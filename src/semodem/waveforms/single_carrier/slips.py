"""Finds where a receiver dropped or repeated a few samples inside a frame.

The known symbols of each block are correlated at every delay on a grid. The Viterbi algorithm then finds the
most likely delay of each block, for each clock drift, with a penalty for every jump.
"""

from itertools import pairwise

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import limit_magnitude
from semodem.support.numerics.filters import moving_maximum
from semodem.waveforms.single_carrier.carrier import residual_cfo
from semodem.waveforms.single_carrier.synchronisation import MAX_SLIP_SYMBOLS, Clock, Sampler, Slip

_BLOCK = 256
_STEPS_PER_SYMBOL = 8
_REACH = MAX_SLIP_SYMBOLS * _STEPS_PER_SYMBOL
# Choosing among a thousand delays and fifty blocks gains noise about 11 nats, or more with few pilots.
_JUMP_NATS = 30.0
# A jump of a symbol or less has far fewer delays to choose from.
_SHORT_JUMP_NATS = 8.0
# The ISI that the grid's coarseness leaves, as a proportion of the signal's power.
_MODEL_ERROR_RATIO = 0.03
_GAIN_SYMBOLS = 1024


def find_slips(sampler: Sampler, drifts: Real, positions: Indices, known: Complex, ceiling: float) -> Clock:
    """The most likely timing of a frame, with any number of slips.

    Args:
        sampler: The frame.
        drifts: The clock drifts to try.
        positions: Indices of known symbols [P], ascending, and several in each block of 256.
        known: Their values [P].
        ceiling: Received symbols are limited to this magnitude.
    """
    margin = _REACH + int(np.abs(drifts).max() * positions[-1] * _STEPS_PER_SYMBOL) + 1
    steps = np.arange(-margin, positions[-1] * _STEPS_PER_SYMBOL + margin + 1)
    filtered = (limit_magnitude(sampler.filtered(steps / _STEPS_PER_SYMBOL), ceiling) / ceiling).astype("c8")
    windows = np.lib.stride_tricks.sliding_window_view(filtered, 2 * margin + 1)
    turns = (sampler.rotation(positions, Clock()) * known.conj()).astype("c8")
    raw_gains = windows[positions * _STEPS_PER_SYMBOL] * turns[:, None]

    blocks, starts, counts = np.unique(positions // _BLOCK, return_index=True, return_counts=True)
    # The generalised likelihood ratio of a gain against none, with the block's noise unknown.
    explained = np.abs(np.add.reduceat(raw_gains, starts)) ** 2 / counts[:, None]
    total = (1 + _MODEL_ERROR_RATIO) * np.add.reduceat(np.abs(raw_gains) ** 2, starts) + 1e-20
    nats = (1 - counts[:, None]) * np.log1p(-explained / total)
    shifts = np.rint(drifts[:, None] * blocks * _BLOCK * _STEPS_PER_SYMBOL).astype(int) + margin - _REACH
    sheared = np.lib.stride_tricks.sliding_window_view(nats, 2 * _REACH + 1, axis=1)
    best, path = _viterbi(sheared[np.arange(len(blocks))[:, None], shifts.T])

    drift, delays = float(drifts[best]), (path - _REACH) / _STEPS_PER_SYMBOL - drifts[best] * _BLOCK / 2
    edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
    bounds = np.append(blocks, blocks[-1] + 1)[edges] * _BLOCK
    runs = [sampler.symbols(positions, Clock(delays[edge], drift)) * known.conj() for edge in edges[:-1]]
    slips = []
    for index, (before, after) in enumerate(pairwise(limit_magnitude(run, ceiling) for run in runs)):
        position, phase = _locate(positions, before, after, *bounds[index : index + 3])
        slips.append(Slip(position, float(delays[edges[index + 1]] - delays[edges[index]]), phase))
    return Clock(float(delays[0]), drift, tuple(slips))


def _viterbi(nats: Real) -> tuple[int, Indices]:
    """The best drift and its delay in each block, from `nats` [blocks, drifts, delays]."""
    near_start = np.abs(np.arange(nats.shape[2]) - _REACH) <= _STEPS_PER_SYMBOL // 2
    scores = [np.where(near_start, nats[0], -np.inf)]
    for block in nats[1:]:
        short = moving_maximum(scores[-1], _STEPS_PER_SYMBOL) - _SHORT_JUMP_NATS
        long = scores[-1].max(axis=1, keepdims=True) - _JUMP_NATS
        scores.append(block + np.maximum(scores[-1], np.maximum(short, long)))
    drift, delay = divmod(int(scores[-1].argmax()), nats.shape[2])
    path = [delay]
    for earlier in reversed(scores[:-1]):
        jumps = np.abs(np.arange(nats.shape[2]) - path[-1])
        costs = np.select([jumps == 0, jumps <= _STEPS_PER_SYMBOL], [0, _SHORT_JUMP_NATS], _JUMP_NATS)
        path.append(int(np.argmax(earlier[drift] - costs)))
    # The block that holds a slip may fit a delay between those on its two sides.
    for block in range(1, len(path) - 1):
        if path[block - 1] != path[block] != path[block + 1]:
            path[block] = path[block - 1]
    return drift, np.array(path[::-1])


def _locate(
    positions: Indices, before: Complex, after: Complex, start: int, edge: int, stop: int
) -> tuple[int, float]:
    """The symbol near `edge` at which `after` takes over from `before`, and the phase step there."""
    left, right = (positions >= start) & (positions < edge), (positions >= edge) & (positions < stop)
    longer, gains = (left, before) if edge - start > stop - edge else (right, after)
    turn = np.exp(-2j * np.pi * residual_cfo(positions[longer], gains[longer]) * positions)
    before, after, near = before * turn, after * turn, np.abs(positions - edge) <= _GAIN_SYMBOLS
    old, new = before[left & near].mean(), after[right & near].mean()
    doubtful = np.flatnonzero((left | right) & (np.abs(positions - edge) <= 2 * _BLOCK))
    costs = np.cumsum(np.abs(before[doubtful] - old) ** 2 - np.abs(after[doubtful] - new) ** 2)
    split = int(costs[:-1].argmin())
    old = before[(left | right) & near & (positions <= positions[doubtful[split]])].mean()
    new = after[(left | right) & near & (positions > positions[doubtful[split]])].mean()
    return int(positions[doubtful[split : split + 2]].mean()), float(np.angle(new * old.conjugate()))
