"""Encoding, rate matching and decoding of one 5G NR code block (TS 38.212, 5.3.2 and 5.4.2.1)."""

from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import NDArray

from semodem.fec.llr import MAX_CHANNEL_LLR
from semodem.fec.nr import decoder
from semodem.fec.nr.graph import (
    CORE_ROWS,
    LIFTING_SIZES,
    MESSAGE_COLUMNS,
    PUNCTURED_COLUMNS,
    LiftedGraph,
    choose_base_graph,
    choose_lifting_size,
    lift,
)
from semodem.support.errors import SemodemError

_LONGEST_CODEWORD = 2**24


class NrCode:
    """`k` message bits in `n` coded bits, on a lifted graph, with redundancy version 0.

    Zero filler bits complete the graph's message columns. The circular buffer is the codeword without them
    and without the punctured columns. Its first `n` bits are sent, repeated if it is shorter than that.

    Attributes:
        graph: Only the rows whose parity bits are sent, since the others tell the decoder nothing.
    """

    def __init__(self, graph: LiftedGraph, k: int, n: int) -> None:
        self.k, self.n, z = k, n, graph.z
        self._systematic = slice(min(PUNCTURED_COLUMNS * z, k), k)
        self._sent_systematic = k - self._systematic.start
        parity_bits = min(n - self._sent_systematic, graph.shape[0] * z)
        self._parity = slice(graph.message_columns * z, graph.message_columns * z + parity_bits)
        self._buffer_bits = self._sent_systematic + parity_bits
        self.graph = graph.first_rows(max(CORE_ROWS, -(-parity_bits // z)))

    @classmethod
    def standard(cls, k: int, n: int) -> Self:
        """With the base graph and lifting size that the standard chooses."""
        if not (isinstance(k, Integral) and isinstance(n, Integral) and 0 < k < n <= _LONGEST_CODEWORD):
            raise SemodemError(
                f"There is no 5G NR code with k={k!r} and n={n!r}. "
                f"Pass whole numbers with 0 < k < n <= {_LONGEST_CODEWORD:,}."
            )
        k, n = int(k), int(n)
        base_graph = choose_base_graph(k, n)
        if k > MESSAGE_COLUMNS[base_graph] * LIFTING_SIZES[-1]:
            raise SemodemError(
                f"A 5G NR code block holds at most 8,448 bits, or 3,840 at rates up to 1/4, but k={k} and "
                f"n={n}. Split the message into blocks."
            )
        return cls(lift(base_graph, choose_lifting_size(base_graph, k)), k, n)

    @property
    def matrix(self) -> NDArray[np.bool_]:
        """The parity-check matrix of `graph`, before rate matching."""
        return self.graph.matrix()

    def encode(self, messages: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Messages, uint8 [frames, k] -> the bits to send, uint8 [frames, n]."""
        word = np.zeros((len(messages), self.graph.shape[1] * self.graph.z), dtype=np.uint8)
        word[:, : self.k] = messages
        _fill_parity(self.graph, word.reshape(len(word), self.graph.shape[1], self.graph.z))
        buffer = np.concatenate([word[:, self._systematic], word[:, self._parity]], axis=1)
        repeated = np.tile(buffer, -(-self.n // self._buffer_bits))[:, : self.n]
        return np.ascontiguousarray(repeated)

    def decode(
        self, llr: NDArray[np.float32], iterations: int, early_stopping: bool = True
    ) -> NDArray[np.uint8]:
        """LLRs ln P(0)/P(1), float32 [frames, n] without NaN -> messages, uint8 [frames, k]."""
        combined = self._combine_repeats(llr) if self.n > self._buffer_bits else llr
        received = decoder.quantise(combined)
        word = np.zeros((len(llr), self.graph.shape[1] * self.graph.z), dtype=np.int16)
        word[:, self._systematic] = received[:, : self._sent_systematic]
        word[:, self.k : self._parity.start] = decoder.KNOWN_ZERO
        word[:, self._parity] = received[:, self._sent_systematic :]
        decoder.propagate(word, self.graph, iterations, early_stopping)
        return (word[:, : self.k] < 0).view(np.uint8)

    def _combine_repeats(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        """The LLRs of independent copies of a bit add up."""
        llr = llr.clip(-MAX_CHANNEL_LLR, MAX_CHANNEL_LLR)  # Opposite infinities would add up to NaN.
        copies, rest = divmod(self.n, self._buffer_bits)
        total = llr[:, : self.n - rest].reshape(len(llr), copies, self._buffer_bits).sum(axis=1)
        total[:, :rest] += llr[:, self.n - rest :]
        return total


def _fill_parity(graph: LiftedGraph, word: NDArray[np.uint8]) -> None:
    """Solve the checks for the parity columns of `word` [frames, columns, z], which start as zeros.

    In the sum of the core rows, all parity blocks cancel but one of the first parity column, which gives
    that column. After it, each row has at most one unknown column: its last, whose shift is 0.
    """
    first, z = graph.message_columns, graph.z

    def syndrome(blocks: NDArray[np.bool_]) -> NDArray[np.uint8]:
        total = np.zeros_like(word[:, 0])
        for column, shift in zip(graph.columns[blocks].tolist(), graph.shifts[blocks].tolist(), strict=True):
            total[:, : z - shift] ^= word[:, column, shift:]
            total[:, z - shift :] ^= word[:, column, :shift]
        return total

    core = graph.rows < CORE_ROWS
    # Two of these three shifts are equal, so XOR leaves the third.
    uncancelled = np.bitwise_xor.reduce(graph.shifts[core & (graph.columns == first)])
    word[:, first] = np.roll(syndrome(core), uncancelled, axis=1)
    for row in range(graph.shape[0]):
        if row != CORE_ROWS - 1:
            blocks = graph.rows == row
            word[:, graph.columns[blocks][-1]] = syndrome(blocks)
