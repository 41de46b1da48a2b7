"""Which symbols of a transmission carry what. It depends on their number alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from semodem.fec.nr_modes import pseudo_random

Complex = NDArray[np.complex64]
Real = NDArray[np.float64]

FEWEST_SYMBOLS = 64
HEADER_WORDS = 4
_INTERLEAVER_SEED = 11


@dataclass(frozen=True)
class SymbolLayout:
    """The header's words, the preview and the payload, interleaved over `symbols` positions."""

    symbols: int

    @property
    def header_word_symbols(self) -> int:
        """A short word needs much more energy than one of 20 symbols."""
        return max(10, min(self.symbols // 64, 20), min(self.symbols // 1536, 256))

    @property
    def preview_symbols(self) -> int:
        return min(max(self.symbols // 80, 6), 4096)

    @property
    def payload_symbols(self) -> int:
        """The symbols that the digital and the analog layer share."""
        return self.symbols - HEADER_WORDS * self.header_word_symbols - self.preview_symbols

    @cached_property
    def _positions(self) -> NDArray[np.int64]:
        return pseudo_random.permutation(self.symbols, _INTERLEAVER_SEED)

    def interleave(self, words: Complex, preview: Complex, payload: Complex) -> Complex:
        """The words [HEADER_WORDS, their symbols], the preview and the payload -> [symbols], as sent."""
        sent = np.empty(self.symbols, np.complex64)
        sent[self._positions] = np.concatenate([words.ravel(), preview, payload])
        return sent

    def deinterleave(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inverse of `interleave`, for symbols or for their noise variances."""
        header = HEADER_WORDS * self.header_word_symbols
        words, preview, payload = np.split(values[self._positions], [header, header + self.preview_symbols])
        return words.reshape(HEADER_WORDS, -1), preview, payload
