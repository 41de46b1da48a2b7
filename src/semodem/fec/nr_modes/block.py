"""Bit-interleaved coded modulation (BICM) of one code block. All its choices are part of the format.

The crossover rates were chosen by measuring the candidates' thresholds on blocks of 30,000 bits.
"""

import numpy as np
from numpy.typing import NDArray

from semodem.fec.nr.code import NrCode
from semodem.fec.nr.graph import CORE_ROWS, LIFTING_SIZES, LiftedGraph, choose_lifting_size, lift
from semodem.fec.nr_modes import pseudo_random
from semodem.fec.nr_modes.constellations import constellation

HIGHEST_RATES = {
    "qpsk": 13,
    "16@5dB": 19,
    "16@7dB": 25,
    "64@8dB": 28,
    "64@10dB": 34,
    "256@12dB": 39,
    "256@14dB": 51,
    "256@17dB": 57,
    "1024@20dB": 70,
    "1024@23dB": 80,
}
"""The highest rate of each constellation, in tenths of a bit per symbol, counting all check bits."""

ITERATIONS = 100

_LIFTING_SEED, _INTERLEAVER_SEED = 1, 2


def choose_constellation(k: int, symbols: int) -> str | None:
    """The name of the constellation for `k` bits in `symbols` symbols, or None if the rate is too high."""
    return next((name for name, tenths in HIGHEST_RATES.items() if 10 * k <= tenths * symbols), None)


class CodedBlock:
    """`k` bits in `symbols` symbols of the named constellation.

    As in 5G NR, the coded bits fill the most reliable label bit of every symbol first, so the systematic
    bits are the best protected. The symbols are then shuffled, so that a burst hits all parts of the graph.
    """

    def __init__(self, k: int, symbols: int, name: str) -> None:
        self._constellation = constellation(name)
        n = symbols * self._constellation.bits_per_symbol
        self._code = NrCode(_choose_graph(k, n), k, n)
        self._order = pseudo_random.permutation(symbols, _INTERLEAVER_SEED)

    def modulate(self, messages: NDArray[np.uint8], seed: int) -> NDArray[np.complex64]:
        """Encode, scramble and map.

        Args:
            messages: uint8 [frames, k].
            seed: Of the scrambling sequence, from 0 to 2^64 - 1.

        Returns:
            complex64 [frames, symbols].
        """
        coded = self._code.encode(messages) ^ pseudo_random.bits(self._code.n, seed)
        labels = coded.reshape(len(coded), -1, len(self._order)).swapaxes(0, 1)
        sent = np.empty(labels.shape[1:], np.complex64)
        sent[:, self._order] = self._constellation.modulate(labels)
        return sent

    def demodulate(
        self, y: NDArray[np.complex64], precision: NDArray[np.float32], seed: int
    ) -> NDArray[np.uint8]:
        """Demap, descramble and decode.

        Args:
            y: Equalised symbols, complex64 [frames, symbols], finite.
            precision: 1 / N0 of each, float32 of the same shape, finite.
            seed: As given to `modulate`.

        Returns:
            uint8 [frames, k], right or wrong.
        """
        llr = self._constellation.llr(y[:, self._order].ravel(), precision[:, self._order].ravel())
        llr = llr.reshape(-1, *y.shape).swapaxes(0, 1).reshape(len(y), -1)
        signs = 1 - 2 * pseudo_random.bits(self._code.n, seed).astype(np.float32)
        return self._code.decode(llr * signs, ITERATIONS)


def _choose_graph(k: int, n: int) -> LiftedGraph:
    """Long blocks keep base graph 2 up to rate 0.57, where its threshold is the lower."""
    base_graph = 2 if k <= 292 or 100 * k <= (67 if k <= 3840 else 57) * n else 1
    if k <= 640:
        return lift(base_graph, choose_lifting_size(base_graph, k))
    # Leaving two columns to filler bits takes graph 2 down to rate 1/6 before any bit is repeated.
    columns = 22 if base_graph == 1 else 10 if 5 * k >= n else 8
    least = -(-k // columns)
    if least <= LIFTING_SIZES[-1]:
        return lift(base_graph, next(z for z in LIFTING_SIZES if z >= least))
    z = min(LIFTING_SIZES[:-9:-1], key=lambda z: -least % z)
    return _lift_again(lift(base_graph, z), -(-least // z))


def _lift_again(graph: LiftedGraph, factor: int) -> LiftedGraph:
    """A code `factor` times as long, beyond the standard's sizes, whose waterfall is nearer to capacity.

    Each shift grows by a pseudo-random multiple of z. The new graph covers the old one, so its shortest
    cycle is no shorter. The parity blocks that the encoder solves for keep their shifts.
    """
    parity_column = graph.columns - graph.message_columns
    solved = (parity_column >= 0) & ((graph.rows < CORE_ROWS) | (parity_column >= CORE_ROWS))
    multiples = np.where(solved, 0, pseudo_random.integers(len(solved), factor, _LIFTING_SEED))
    shifts = graph.shifts + graph.z * multiples
    return LiftedGraph(graph.z * factor, graph.message_columns, graph.rows, graph.columns, shifts)
