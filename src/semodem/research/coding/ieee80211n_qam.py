"""The coded modulation in recordings of `codec-ldpc` up to release 0.2. None of it may change."""

import math
from fractions import Fraction
from functools import cache, cached_property

import torch
from torch import Tensor
from torch.nn import functional

from semodem.phy import Ldpc
from semodem.research.coding.coded_qam import ITERATIONS, CodedQam

_MOTHER_CODES = [(n, rate) for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]
_CERTAIN_LLR = 1e3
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

    return _code(*min((m for m in _MOTHER_CODES if m[0] * Fraction(m[1]) >= message_bits), key=change))


class Ieee80211nQam(CodedQam):
    """With the 802.11n codes, rate-matched by shortening, puncturing and repetition."""

    thresholds_file = "ieee80211n_thresholds.json"
    longest_word = 1944

    @cached_property
    def code(self) -> Ldpc:
        """The mother code of each codeword."""
        return mother_code(self.word_bits, self.coded_bits // self.words)

    def _places(self, device: torch.device) -> Tensor:
        """For each bit sent, its index in the concatenated mother codewords. Shortened bits are not sent."""
        code, room = self.code, self.coded_bits // self.words - self.word_bits
        kept = min(room, code.n - code.k)
        parity = code.k + torch.arange(kept) * (code.n - code.k) // kept
        word = torch.cat([torch.arange(self.word_bits), parity])
        joined = (word[:, None] + code.n * torch.arange(self.words)).T.flatten()
        return joined.repeat(math.ceil(self.coded_bits / len(joined)))[: self.coded_bits].to(device)

    def _encode(self, messages: Tensor) -> Tensor:
        words = functional.pad(messages.unflatten(1, (self.words, -1)), (0, self.code.k - self.word_bits))
        return self.code.encode(words).flatten(1)[:, self._places(messages.device)]

    def _decode(self, llr: Tensor) -> Tensor:
        code = self.code
        joined = llr.new_zeros(len(llr), self.words * code.n).index_add_(1, self._places(llr.device), llr)
        words = joined.unflatten(1, (self.words, code.n))
        words[..., self.word_bits : code.k] = _CERTAIN_LLR
        return code.decode(words, ITERATIONS)[..., : self.word_bits]
