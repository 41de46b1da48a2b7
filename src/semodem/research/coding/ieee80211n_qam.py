"""Coded modulation with the 802.11n LDPC codes, rate-matched by shortening, puncturing and repetition."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import torch
from torch import Tensor
from torch.nn import functional

from semodem.modulation.scrambling import sequence
from semodem.phy.ldpc import Ldpc
from semodem.phy.qam import Qam

LONGEST_WORD = 1944
ITERATIONS = 40
_MOTHERS = [(n, rate) for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]
_CERTAIN = 1e3
_code = cache(Ldpc.ieee80211n)


def mother_code(message_bits: int, coded_bits: int) -> Ldpc:
    """The 802.11n code that needs the least rate matching to carry `message_bits` in `coded_bits`.

    The cost is the factor by which it is shortened, times the squared factor by which its parity bits are
    punctured or repeated.
    """

    def change(mother: tuple[int, str]) -> Fraction:
        k = mother[0] * Fraction(mother[1])
        parity = (mother[0] - k) / (coded_bits - message_bits)
        return max(parity, 1 / parity) ** 2 * (k / message_bits)

    return _code(*min((m for m in _MOTHERS if m[0] * Fraction(m[1]) >= message_bits), key=change))


@dataclass(frozen=True)
class CodedQam:
    """A modulation and coding scheme (MCS): LDPC codewords, scrambled, in exactly `symbols` QAM symbols.

    Attributes:
        order: Of the square QAM.
        symbols: For all codewords together.
        word_bits: The message bits of one codeword: at most 1,620, and fewer than its coded bits.
        words: The number of codewords.
    """

    order: int
    symbols: int
    word_bits: int
    words: int = 1

    @property
    def message_bits(self) -> int:
        """Of all codewords together."""
        return self.words * self.word_bits

    @property
    def coded_bits(self) -> int:
        """The bits that the symbols carry."""
        return self.symbols * Qam(self.order).bits_per_symbol

    @cached_property
    def code(self) -> Ldpc:
        """The mother code of each codeword."""
        return mother_code(self.word_bits, self.coded_bits // self.words)

    def _places(self, device: torch.device) -> Tensor:
        """For each bit sent, its index in the concatenated mother codewords. Shortened bits are not sent."""
        code, room = self.code, self.coded_bits // self.words - self.word_bits
        kept = min(room, code.n - code.k)
        # The parity bits form an accumulator chain. Puncturing them evenly only merges neighbouring checks,
        # whereas puncturing a long run would make its checks useless.
        parity = code.k + torch.arange(kept) * (code.n - code.k) // kept
        word = torch.cat([torch.arange(self.word_bits), parity])
        joined = (word[:, None] + code.n * torch.arange(self.words)).T.flatten()
        return joined.repeat(math.ceil(self.coded_bits / len(joined)))[: self.coded_bits].to(device)

    def modulate(self, message: Tensor) -> Tensor:
        """Encode, rate-match, scramble and map: uint8 [B, message_bits] -> complex64 [B, symbols]."""
        words = functional.pad(message.unflatten(1, (self.words, -1)), (0, self.code.k - self.word_bits))
        coded = self.code.encode(words).flatten(1)[:, self._places(message.device)]
        return Qam(self.order).modulate(
            coded ^ torch.from_numpy(sequence(self.coded_bits)).to(message.device)
        )

    def demodulate(self, equalised: Tensor, noise_var: float | Tensor) -> Tensor:
        """Demap, descramble, add the LLRs of repeated bits, and decode. Errors are not detected.

        Args:
            equalised: Complex [B, symbols].
            noise_var: N0, which broadcasts to `equalised`.

        Returns:
            uint8 [B, message_bits].
        """
        code, device = self.code, equalised.device
        llr = Qam(self.order).llr(equalised, noise_var) * (
            1.0 - 2.0 * torch.from_numpy(sequence(self.coded_bits)).to(device)
        )
        joined = llr.new_zeros(len(llr), self.words * code.n).index_add_(1, self._places(device), llr)
        words = joined.unflatten(1, (self.words, code.n))
        words[..., self.word_bits : code.k] = _CERTAIN
        return code.decode(words, ITERATIONS)[..., : self.word_bits].flatten(1)
