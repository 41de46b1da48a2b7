"""The encoder and decoder of any parity-check matrix, behind `Ldpc`, which checks their arguments."""

import torch
from torch import Tensor

from semodem.fec.parity_check import Matrix, systematic_form
from semodem.phy import belief_propagation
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
        self._layers = belief_propagation.split_into_layers(matrix)

    def encode(self, messages: Tensor) -> Tensor:
        """uint8 [frames, k] -> uint8 [frames, n], by a product with the generator matrix."""
        form, device = self._form, messages.device
        # Half precision would round the sums and so lose their parity.
        with torch.autocast(device.type, enabled=False):
            sums = messages.float() @ form.parity_of_message.to(device)
        codewords = messages.new_empty(len(messages), self.n)
        codewords[:, form.message_positions] = messages
        codewords[:, form.parity_positions] = (sums.int() & 1).to(torch.uint8)
        return codewords

    def decode(self, llr: Tensor, iterations: int, early_stopping: bool) -> Tensor:
        """LLRs ln P(0)/P(1), float32 [frames, n] without NaN -> messages, uint8 [frames, k]."""
        odds = belief_propagation.channel_odds(llr).contiguous()
        if odds.is_cpu:
            from semodem.fec.kernels.belief_propagation import propagate

            propagate(odds, self._layers, iterations, early_stopping)
        else:
            belief_propagation.propagate(odds, self._layers, iterations, early_stopping)
        return (odds[:, self._form.message_positions] < 1).to(torch.uint8)
