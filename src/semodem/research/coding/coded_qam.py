"""Bit-interleaved coded modulation (BICM) of LDPC codewords on Gray-mapped QAM."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn import functional

from semodem.modulation.scrambling import sequence
from semodem.phy import Ldpc, Qam

ITERATIONS = 40


@dataclass(frozen=True)
class CodedQam(ABC):
    """A modulation and coding scheme (MCS): LDPC codewords, scrambled, in exactly `symbols` QAM symbols.

    Attributes:
        order: Of the square QAM.
        symbols: For all codewords together.
        word_bits: The message bits of one codeword, which are fewer than its coded bits.
        words: The number of codewords.
    """

    thresholds_file: ClassVar[str]
    """The measured decoding thresholds of this family of codes."""
    longest_word: ClassVar[int]
    """The most coded bits of one codeword, without repetition."""
    frame_error_rate: ClassVar[float] = 0.01
    """What link adaptation aims at, for the whole message."""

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

    def modulate(self, message: Tensor) -> Tensor:
        """Encode, rate-match, scramble and map: uint8 [B, message_bits] -> complex64 [B, symbols]."""
        return Qam(self.order).modulate(self._encode(message) ^ self._scrambling(message.device))

    def demodulate(self, equalised: Tensor, noise_var: float | Tensor) -> Tensor:
        """Demap, descramble and decode. Errors are not detected.

        Args:
            equalised: Complex [B, symbols].
            noise_var: N0, which broadcasts to `equalised`.

        Returns:
            uint8 [B, message_bits].
        """
        return self._decode(self._llr(equalised, noise_var)).flatten(1)

    def _llr(self, equalised: Tensor, noise_var: float | Tensor) -> Tensor:
        llr = Qam(self.order).llr(equalised, noise_var)
        return llr * (1.0 - 2.0 * self._scrambling(llr.device))

    def _scrambling(self, device: torch.device) -> Tensor:
        return torch.from_numpy(sequence(self.coded_bits)).to(device)

    @abstractmethod
    def _encode(self, messages: Tensor) -> Tensor:
        """uint8 [B, message_bits] -> [B, coded_bits]."""

    @abstractmethod
    def _decode(self, llr: Tensor) -> Tensor:
        """[B, coded_bits] -> the messages' bits in order, uint8 [B, ...]."""


class NrQam(CodedQam):
    """With the codes of 5G NR, whose thresholds change smoothly with length and rate.

    As in that standard, the systematic bits take the most reliable label bits.
    """

    thresholds_file = "nr_thresholds.json"
    longest_word = 3840

    @cached_property
    def _code(self) -> Ldpc:
        return Ldpc.nr(self.word_bits, self.coded_bits // self.words)

    def _encode(self, messages: Tensor) -> Tensor:
        coded = self._code.encode(messages.unflatten(1, (self.words, -1))).transpose(1, 2).flatten(1)
        by_reliability = functional.pad(coded, (0, self.coded_bits - coded.shape[1]))
        return by_reliability.unflatten(1, (-1, self.symbols, 2)).permute(0, 2, 3, 1).flatten(1)

    def _decode(self, llr: Tensor) -> Tensor:
        by_reliability = llr.unflatten(1, (self.symbols, 2, -1)).permute(0, 3, 1, 2).flatten(1)
        words = by_reliability[:, : self.words * self._code.n].unflatten(1, (-1, self.words))
        return self._code.decode(words.transpose(1, 2), ITERATIONS)
