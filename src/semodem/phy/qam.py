"""Gray-coded square QAM with soft and ternary demodulation, on tensors."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from semodem.modulation import qam
from semodem.modulation.qam import LlrMethod
from semodem.phy.validation import as_symbols, as_tensor, to_array, to_tensor


@dataclass(frozen=True)
class Qam:
    """Gray-coded square QAM of mean power 1, labelled as in IEEE 802.11.

    Of a symbol's M bits the first half choose I and the rest Q, each by a reflected Gray code on ascending
    levels. Every method takes any leading shape.

    Attributes:
        order: The number of points: 4, 16, 64, 256 or 1024.

    >>> qam = Qam(16)
    >>> symbols = qam.modulate(torch.tensor([0, 1, 1, 0]))
    >>> qam.demodulate(symbols).tolist()
    [0.0, 1.0, 1.0, 0.0]
    """

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", self._arrays.order)

    @cached_property
    def _arrays(self) -> qam.Qam:
        return qam.Qam(self.order)

    @property
    def bits_per_symbol(self) -> int:
        """M = log2(order)."""
        return self._arrays.bits_per_symbol

    @property
    def spacing(self) -> float:
        """The minimum distance between points, d = sqrt(6 / (order - 1))."""
        return self._arrays.spacing

    @property
    def levels(self) -> Tensor:
        """The ascending levels of one axis, float32 [sqrt(order)]."""
        return torch.from_numpy(self._arrays.levels)

    @property
    def points(self) -> Tensor:
        """complex64 [order], indexed by the label read as a binary number, first bit highest."""
        return torch.from_numpy(self._arrays.points)

    def modulate(self, bits: Tensor) -> Tensor:
        """Map each M bits to a point.

        Args:
            bits: [..., S*M], 0 or 1 in any dtype.

        Returns:
            complex64 [..., S].
        """
        return to_tensor(self._arrays.modulate(to_array(bits)), bits)

    def llr(self, y: Tensor, noise_var: float | Tensor, method: LlrMethod = "exact") -> Tensor:
        """Soft demodulation: the log-likelihood ratio (LLR) of each bit, for equally likely bits on AWGN.

        The LLR is ln of the sum of exp(-|y - x|^2 / N0) over the points x whose bit is 0, over that for 1.

        Args:
            y: Equalised symbols, complex [..., S].
            noise_var: N0, the variance of the complex noise, half of it in I and half in Q: one number, or a
                tensor that broadcasts to `y`. It may be 0.
            method: "exact", or "maxlog", which keeps only the largest term of each sum.

        Returns:
            ln P(0)/P(1) [..., S*M], positive for a 0. LLRs saturate at 1e30. Gradients pass.
        """
        if not (_is_tracked(y) or _is_tracked(noise_var)):
            return to_tensor(self._arrays.llr(to_array(y), to_array(noise_var), method), y)
        qam.check_llr_arguments(to_array(y), to_array(noise_var), method)
        parts = torch.view_as_real(as_symbols(y))
        return self._arrays.llr_of_parts(parts, as_tensor(noise_var, "noise variance").to(parts), method)

    def demodulate(self, y: Tensor, margin: float | Tensor = 0.5) -> Tensor:
        """The paper's ternary demodulator: hard decisions, with an erasure zone around each boundary.

        Args:
            y: Equalised symbols, complex [..., S].
            margin: The paper's a, from 0 to 1. A bit is erased within `margin * spacing / 2` of any of its
                decision boundaries, so 0 gives hard decisions. It is one number, one for each of the M
                positions in a symbol, or a tensor that broadcasts to the result.

        Returns:
            0, 1, or 0.5 for an erasure [..., S*M].
        """
        return to_tensor(self._arrays.demodulate(to_array(y), to_array(margin)), y)


def _is_tracked(values: object) -> bool:
    return isinstance(values, Tensor) and values.requires_grad and torch.is_grad_enabled()
