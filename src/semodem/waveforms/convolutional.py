"""The header's FEC: a convolutional code of rate 1/4 and constraint length 9, with soft Viterbi decoding."""

import numpy as np

from semodem.dsp.arrays import Bits, Real
from semodem.support.tiering import worth_compiling

GENERATORS = (0o765, 0o671, 0o513, 0o473)
MEMORY = 8
_STATES = 1 << MEMORY
# Row g, column d: whether generator g taps the bit that entered d steps ago.
_TAPS = np.array([[generator >> (MEMORY - age) & 1 for age in range(MEMORY + 1)] for generator in GENERATORS])
# The four bits sent, as one number, for each content of the register, whose lowest bit is the newest.
_OUTPUTS = ((np.arange(2 * _STATES)[:, None] >> np.arange(MEMORY + 1) & 1) @ _TAPS.T % 2) @ (
    1 << np.arange(4)
)
_SIGNS = 1.0 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)


def coded_length(message_bits: int) -> int:
    """The bits of a codeword, the tail included."""
    return len(GENERATORS) * (message_bits + MEMORY)


def encode(message: Bits) -> Bits:
    """Encode bits [K] and a tail of zeros. All outputs of the first generator come first, then the next's."""
    return (np.concatenate([np.convolve(message, taps) for taps in _TAPS]) % 2).astype(np.uint8)


def decode(llr: Real) -> Bits:
    """ML decoding: ln P(0)/P(1) of each coded bit, on any common scale, to message bits [K]."""
    scores = np.ascontiguousarray(llr.reshape(len(GENERATORS), -1).T @ _SIGNS.T, np.float64)
    paths, message = np.full(_STATES, -np.inf), np.zeros(len(scores), np.uint8)
    paths[0], oldest_bits = 0, np.empty((len(scores), _STATES), np.uint8)
    if worth_compiling(1e-5 * len(scores)):
        from semodem.support.compiling import compile_kernel

        signature = "void(f8[:, ::1], f8[::1], f8[::1], u1[:, ::1])"
        compile_kernel(_select_paths, signature, allocates=False)(scores, paths, paths.copy(), oldest_bits)
        compile_kernel(_trace_back, "void(u1[:, ::1], u1[::1])", allocates=False)(oldest_bits, message)
    else:
        for step, output_scores in enumerate(scores):
            from_zero, from_one = (paths.repeat(2) + output_scores[_OUTPUTS]).reshape(2, -1)
            oldest_bits[step], paths = from_one > from_zero, np.maximum(from_zero, from_one)
        _trace_back(oldest_bits, message)
    return message[:-MEMORY]


def _select_paths(output_scores: Real, scores: Real, following: Real, oldest_bits: Bits) -> None:
    """Add, compare and select."""
    for step in range(len(oldest_bits)):
        for state in range(_STATES):
            from_zero = scores[state >> 1] + output_scores[step, _OUTPUTS[state]]
            from_one = scores[(state + _STATES) >> 1] + output_scores[step, _OUTPUTS[state + _STATES]]
            oldest_bits[step, state] = from_one > from_zero
            following[state] = from_one if from_one > from_zero else from_zero
        scores, following = following, scores


def _trace_back(oldest_bits: Bits, message: Bits) -> None:
    state = 0
    for step in range(len(message) - 1, -1, -1):
        message[step] = state & 1
        state = (state + _STATES * int(oldest_bits[step, state])) >> 1
