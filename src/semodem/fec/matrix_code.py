"""The encoder and decoder of any parity-check matrix, behind `Ldpc`, which checks their arguments."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from semodem.fec.llr import MAX_CHANNEL_LLR
from semodem.fec.parity_check import Matrix, systematic_form
from semodem.support.errors import SemodemError


class MatrixCode:
    """The null space of `matrix` [checks, n] over GF(2): `k` message bits in `n` coded bits."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._form = systematic_form(matrix)
        self.k, self.n = len(self._form.parity_of_message), matrix.shape[1]
        if not 0 < self.k < self.n:
            raise SemodemError(
                f"The parity-check matrix has rank {self.n - self.k} and {self.n} columns, so it is no code. "
                "Pass shape [checks, n], with a rank from 1 to n - 1."
            )
        self._layers = split_into_layers(matrix)

    def encode(self, messages: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """[frames, k] -> [frames, n], by a product with the generator matrix."""
        form = self._form
        sums = messages.astype(np.float32) @ form.parity_of_message
        codewords = np.empty((len(messages), self.n), np.uint8)
        codewords[:, form.message_positions] = messages
        codewords[:, form.parity_positions] = sums.astype(np.int32).astype(np.uint8) & 1
        return codewords

    def decode(self, llr: NDArray[np.float32], iterations: int, early_stopping: bool) -> NDArray[np.uint8]:
        """LLRs ln P(0)/P(1) [frames, n] without NaN -> messages [frames, k]."""
        from semodem.fec.kernels.belief_propagation import propagate

        odds = np.exp(llr.clip(-MAX_CHANNEL_LLR, MAX_CHANNEL_LLR), order="C")
        propagate(odds, self._layers, iterations, early_stopping)
        return (odds[:, self._form.message_positions] < 1).view(np.uint8)


@dataclass
class _Layer:
    degree: int
    covered: int = 0
    checks: list[list[int]] = field(default_factory=list)


def split_into_layers(matrix: Matrix) -> list[NDArray[np.int64]]:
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
    return [np.array(layer.checks).T for layer in layers]
