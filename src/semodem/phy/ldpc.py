"""Binary LDPC codes for forward error correction (FEC): the public class and its checks of arguments."""

from numbers import Integral
from typing import Self

import numpy as np
import torch
from torch import Tensor

from semodem.fec.matrix_code import MatrixCode
from semodem.fec.nr.code import NrCode
from semodem.fec.parity_check import as_matrix, check_matrix_shape, ieee80211n_matrix
from semodem.phy.validation import as_tensor, to_array, to_tensor
from semodem.support.arrays import as_bits, check_last_axis
from semodem.support.errors import SemodemError

_MAX_ITERATIONS = 1_000_000


class Ldpc:
    """A binary LDPC code, with a systematic encoder and a layered sum-product decoder.

    It runs on the CPU; tensors on another device are copied there and back.

    Args:
        parity_check_matrix: Zeros and ones [checks, n], dense or SciPy sparse. Redundant checks are allowed.

    >>> code = Ldpc([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> code.encode(torch.tensor([1, 0, 1, 1])).tolist()
    [1, 0, 1, 1, 0, 1, 0]
    >>> code.decode(torch.tensor([1.0, 4, -4, -4, 4, -4, 4])).tolist()
    [1, 0, 1, 1]
    """

    def __init__(self, parity_check_matrix: object) -> None:
        if isinstance(parity_check_matrix, Tensor):
            check_matrix_shape(parity_check_matrix.shape)
            parity_check_matrix = to_array(parity_check_matrix.to_dense())
        self._code: MatrixCode | NrCode = MatrixCode(as_matrix(parity_check_matrix))

    @classmethod
    def ieee80211n(cls, n: int = 1944, rate: str = "1/2") -> Self:
        """One of the twelve codes of IEEE 802.11n. A codeword starts with its message.

        Args:
            n: Bits in a codeword: 648, 1296 or 1944.
            rate: The code rate k/n: "1/2", "2/3", "3/4" or "5/6".
        """
        return cls(ieee80211n_matrix(n, rate))

    @classmethod
    def nr(cls, k: int, n: int) -> Self:
        """A code block of 5G NR (3GPP TS 38.212), with redundancy version 0 and no bit interleaver.

        The standard chooses the base graph and the lifting size Z from `k` and `n`. The first 2Z message
        bits are punctured, so a codeword starts with the rest of the message.

        Args:
            k: Bits in a message: at most 8,448, or 3,840 where k/n is 1/4 or less.
            n: Bits sent, more than `k`. Beyond the mother code's length they repeat. Rates above the
                standard's highest, 948/1024, may not decode even without noise.

        >>> code, message = Ldpc.nr(100, 300), torch.arange(100) % 2
        >>> code.decode(1.0 - 2 * code.encode(message)).tolist() == message.tolist()
        True
        """
        code = cls.__new__(cls)
        code._code = NrCode.standard(k, n)
        return code

    def __repr__(self) -> str:
        return f"Ldpc(n={self.n}, k={self.k})"

    @property
    def n(self) -> int:
        """Bits in a codeword, as sent."""
        return self._code.n

    @property
    def k(self) -> int:
        """Bits in a message. For a code built from a matrix, this is n minus the matrix's rank."""
        return self._code.k

    @property
    def parity_check_matrix(self) -> Tensor:
        """uint8 [checks, n].

        For 5G NR it is the matrix that the decoder uses, before rate matching: its columns include the
        punctured bits and the filler bits.
        """
        return torch.from_numpy(self._code.matrix).to(torch.uint8)

    def encode(self, bits: Tensor) -> Tensor:
        """Add the parity bits.

        Args:
            bits: Messages [..., k], 0 or 1 in any dtype.

        Returns:
            Codewords [..., n], of the same dtype.
        """
        bits = as_tensor(bits, "bits")
        messages = as_bits(to_array(bits))
        check_last_axis(messages, "message bits", self.k)
        codewords = self._code.encode(messages.reshape(-1, self.k))
        return to_tensor(codewords, bits).to(bits.dtype).reshape(*bits.shape[:-1], self.n)

    def decode(self, llr: Tensor, iterations: int = 20, *, early_stopping: bool = True) -> Tensor:
        """Decode by belief propagation, with the sum-product rule and a layered schedule.

        Args:
            llr: Log-likelihood ratios ln P(0)/P(1) [..., n]: positive for a 0, and 0 for an erasure.
                Magnitudes count up to 20.
            iterations: The most passes over all checks.
            early_stopping: Whether a frame stops once its hard decisions satisfy every check.

        Returns:
            The messages, uint8 [..., k]. A frame that does not converge gives its last hard decisions, so
            detecting errors takes a CRC.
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
        frames = to_array(llr.reshape(-1, self.n).float())
        if frames.size and np.isnan(frames.max()):
            raise SemodemError("The LLRs hold NaN. Pass 0 for a bit about which nothing is known.")
        messages = self._code.decode(frames, int(iterations), bool(early_stopping))
        return to_tensor(messages, llr).reshape(*llr.shape[:-1], self.k)
