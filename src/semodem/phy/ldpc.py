"""Binary LDPC codes: a systematic encoder and a belief-propagation decoder."""

from numbers import Integral
from typing import Self

import torch
from torch import Tensor

from semodem.phy import belief_propagation
from semodem.phy.checks import as_bits, as_tensor, check_last_axis
from semodem.phy.parity_check import as_matrix, ieee80211n_matrix, systematic_form
from semodem.support.errors import SemodemError

_MAX_ITERATIONS = 1_000_000


class Ldpc:
    """The code of a parity-check matrix [checks, n]: dense or SciPy sparse, of any rank.

    >>> code = Ldpc([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> code.encode(torch.tensor([1, 0, 1, 1])).tolist()
    [1, 0, 1, 1, 0, 1, 0]
    >>> code.decode(torch.tensor([1.0, 4, -4, -4, 4, -4, 4])).tolist()
    [1, 0, 1, 1]
    """

    def __init__(self, parity_check_matrix: object) -> None:
        self._matrix = as_matrix(parity_check_matrix)
        self._form = systematic_form(self._matrix)
        if not 0 < self.k < self.n:
            raise SemodemError(
                f"The parity-check matrix has rank {self.n - self.k} and {self.n} columns, so it is no code. "
                "Pass shape [checks, n], with a rank from 1 to n - 1."
            )
        self._layers = belief_propagation.split_into_layers(self._matrix)

    @classmethod
    def ieee80211n(cls, n: int = 1944, rate: str = "1/2") -> Self:
        """`n` is 648, 1296 or 1944, and `rate` is "1/2", "2/3", "3/4" or "5/6". The message comes first."""
        return cls(ieee80211n_matrix(n, rate))

    def __repr__(self) -> str:
        return f"Ldpc(n={self.n}, k={self.k})"

    @property
    def n(self) -> int:
        """Bits in a codeword."""
        return self._matrix.shape[1]

    @property
    def parity_check_matrix(self) -> Tensor:
        """uint8 [checks, n]."""
        return torch.from_numpy(self._matrix).to(torch.uint8)

    @property
    def k(self) -> int:
        """Bits in a message: n less the rank of the matrix."""
        return len(self._form.parity_of_message)

    def encode(self, bits: Tensor) -> Tensor:
        """Messages [..., k], 0 or 1 in any dtype -> codewords [..., n] of the same dtype."""
        bits = as_tensor(bits, "bits")
        message, form, device = as_bits(bits), self._form, bits.device
        check_last_axis(message, "message bits", self.k)
        # Half precision would round the sums and so lose their parity.
        with torch.autocast(device.type, enabled=False):
            sums = message.float() @ form.parity_of_message.to(device)
        codeword = message.new_empty(*message.shape[:-1], self.n)
        codeword[..., form.message_positions] = message
        codeword[..., form.parity_positions] = (sums.int() & 1).to(torch.uint8)
        return codeword.to(bits.dtype)

    def decode(self, llr: Tensor, iterations: int = 20) -> Tensor:
        """ln P(0)/P(1) [..., n] -> messages, uint8 [..., k], by layered sum-product decoding.

        A frame stops once it satisfies every check; after `iterations` it gives its best guess.
        """
        llr = as_tensor(llr, "LLRs").detach()
        check_last_axis(llr, "LLRs", self.n)
        if not isinstance(iterations, Integral) or not 0 <= iterations <= _MAX_ITERATIONS:
            raise SemodemError(
                f"Cannot run {iterations!r} iterations. Pass a whole number from 0 to {_MAX_ITERATIONS:,}."
            )
        if llr.is_complex() or llr.dtype in (torch.bool, torch.uint8):
            raise SemodemError(
                f"The LLRs have dtype {llr.dtype}. Pass signed real values, as from `Qam.llr`."
            )
        odds = belief_propagation.channel_odds(llr.reshape(-1, self.n)).contiguous()
        if odds.sum().isnan():
            raise SemodemError("The LLRs hold NaN. Pass 0 for a bit about which nothing is known.")
        if odds.is_cpu:
            from semodem.phy.kernels.belief_propagation import propagate

            propagate(odds, self._layers, int(iterations))
        else:
            belief_propagation.propagate(odds, self._layers, iterations)
        message = odds[:, self._form.message_positions] < 1
        return message.to(torch.uint8).reshape(*llr.shape[:-1], self.k)
