"""Layered sum-product decoding of a quasi-cyclic LDPC code, in 16-bit fixed point.

A layer is one block row. A check node combines magnitudes by the forward-backward recursion over the
box-plus operation (Hagenauer, Offer and Papke, 1996):

    a [+] b = min(a, b) - f(|a - b|) + f(a + b),    f(x) = ln(1 + exp(-x)).

Here f(x) is max(c - x, 0)^3 / (6 c^2) with c = 4.3, which has the true slope at 0 and is within 0.03 of f.
All arithmetic is on integers, so every machine decodes the same LLRs to the same bits, with the kernel or
without.
"""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from semodem.fec.llr import MAX_CHANNEL_LLR
from semodem.fec.nr.graph import LiftedGraph
from semodem.support.tiering import worth_compiling

Fixed = NDArray[np.int16]

KNOWN_ZERO = 4000
"""The fixed-point LLR of a filler bit."""
CUTOFF = 104
"""c in steps. With 6 c^2 just under 2^16, the high half of a product does the division."""
MAX_MESSAGE = 900
"""No bit of an NR code is in more than 30 checks, so no posterior overflows: 30 * 900 + 4000 < 2^15."""
# From 23 to 25 steps, thresholds are within 0.02 dB of exact sum-product decoding.
_STEPS_PER_LLR = 24
_CORRECTIONS = (np.arange(CUTOFF, -1, -1) ** 3 >> 16).astype(np.int16)


def quantise(llr: NDArray[np.float32]) -> Fixed:
    """LLRs without NaN -> the decoder's fixed point, in the same shape."""
    steps = llr.clip(-MAX_CHANNEL_LLR, MAX_CHANNEL_LLR)
    steps *= _STEPS_PER_LLR
    return np.rint(steps, out=steps).astype(np.int16)


def propagate(words: Fixed, graph: LiftedGraph, iterations: int, early_stopping: bool) -> None:
    """Replace the channel LLRs of each frame's message columns by their posterior LLRs.

    Args:
        words: Fixed-point LLRs [frames, columns * z], contiguous. They are positive for a 0.
        graph: The code.
        iterations: The most passes over all layers.
        early_stopping: Whether a frame stops once its hard decisions satisfy every check.
    """
    # A typical frame takes 20 iterations.
    if worth_compiling(len(words) * 20 * len(graph.rows) * (1e-5 + 3e-8 * graph.z)):
        from semodem.fec.kernels import quasi_cyclic

        return quasi_cyclic.propagate(words, graph, iterations, early_stopping)
    bits = graph.columns[:, None] * graph.z + (graph.shifts[:, None] + np.arange(graph.z)) % graph.z
    layers = np.split(bits, np.flatnonzero(np.diff(graph.rows)) + 1)
    for word in words:
        messages = [np.zeros(layer.shape, np.int16) for layer in layers]
        for _ in range(iterations):
            for layer, message in zip(layers, messages, strict=True):
                incoming = word[layer] - message
                message[:] = _check_messages(incoming)
                word[layer] = incoming + message
            if early_stopping and all(np.bitwise_xor.reduce(word[layer]).min() >= 0 for layer in layers):
                break
    return None


def _check_messages(incoming: Fixed) -> Fixed:
    """From the bit-to-check messages of one layer [degree, z], those that go back."""
    sizes = abs(incoming)
    # Both recursions run at once, the backward one on the second row.
    pairs = np.stack([sizes[:-1], sizes[:0:-1]], axis=1)
    running = np.array(list(accumulate(pairs[1:], _box_plus, initial=np.minimum(pairs[0], MAX_MESSAGE))))
    forward, backward = running[:, 0], running[::-1, 1]
    others = np.concatenate([backward[:1], _box_plus(forward[:-1], backward[1:]), forward[-1:]])
    return np.where(np.bitwise_xor.reduce(incoming) ^ incoming < 0, -others, others)


def _box_plus(a: Fixed, b: Fixed) -> Fixed:
    return (
        np.minimum(a, b) - _CORRECTIONS.take(abs(a - b), mode="clip") + _CORRECTIONS.take(a + b, mode="clip")
    )
