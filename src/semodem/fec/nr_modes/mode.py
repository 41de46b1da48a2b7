"""A whole message in a given number of symbols: its code blocks, interleaved over the whole length."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.fec.nr_modes import pseudo_random
from semodem.fec.nr_modes.block import CodedBlock, choose_constellation
from semodem.fec.nr_modes.segmentation import Segmentation
from semodem.support.arrays import as_bits
from semodem.support.errors import SemodemError

_ROTATION_SEED = 3
# Together these keep the demapper's exponents finite and accurate in float32.
_LEAST_NOISE_VAR, _LARGEST_AMPLITUDE = 1e-5, 1e12


@dataclass(frozen=True)
class NrMode:
    """Coded modulation of `message_bits` bits in exactly `symbols` complex symbols.

    The two integers alone decide the constellation, the code and the interleaver, by integer arithmetic and
    fixed tables. The codes are those of 5G NR, lifted further to blocks of up to 64,800 bits, inside a
    BCH code and a CRC. `required_snr_db` tells the Es/N0 that a mode needs.

    Attributes:
        symbols: The channel uses.
        message_bits: At least 1, and with the CRC and BCH bits at most 8 per symbol.

    >>> mode, bits = NrMode(symbols=100, message_bits=200), np.arange(200, dtype=np.uint8) % 2
    >>> mode.constellation, np.array_equal(mode.demodulate(mode.modulate(bits), 0.01), bits)
    ('16@7dB', True)
    """

    symbols: int
    message_bits: int

    def __post_init__(self) -> None:
        for name in ("symbols", "message_bits"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise SemodemError(f"A mode cannot have {name}={value!r}. Pass a whole number from 1 up.")
            object.__setattr__(self, name, int(value))
        _ = self.constellation

    @cached_property
    def constellation(self) -> str:
        """Its name: "qpsk", or the points and the Es/N0 of the design, as in "64@10dB"."""
        name = choose_constellation(self._parts.block_bits * self._parts.blocks, self.symbols)
        if name is None:
            raise SemodemError(
                f"{self.message_bits:,} bits and their check bits do not fit in {self.symbols:,} symbols, "
                "at 8 bits per symbol. Use more symbols."
            )
        return name

    def modulate(self, bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
        """The message [message_bits], zeros and ones -> [symbols], of mean power 1 in expectation."""
        message, parts = as_bits(bits), self._parts
        _check_length(message, "message", self.message_bits)
        sent = np.empty(self._rounds * parts.blocks, dtype=np.complex64)
        for block, (places, seed) in zip(parts.split(message), self._places_and_seeds(), strict=True):
            sent[places] = self._block.modulate(block[None], seed)[0]
        return sent[: self.symbols]

    def demodulate(self, y: NDArray[Any], noise_var: NDArray[Any] | float) -> NDArray[np.uint8] | None:
        """Decode the message, giving up at the first block whose CRC fails.

        Args:
            y: Equalised symbols, complex [symbols]. One that is not finite is an erasure.
            noise_var: N0, the variance of the complex noise: one number, or [symbols]. Infinity is an
                erasure, and 0 is allowed.

        Returns:
            The message [message_bits], or None.
        """
        weighed = self._weigh(np.asarray(y), np.asarray(noise_var, dtype=np.float64))

        def decode(places: NDArray[np.int64], seed: int) -> NDArray[np.uint8]:
            received, precision = (values[None, places] for values in weighed)
            return self._block.demodulate(received, precision, seed)[0]

        return self._parts.join(starmap(decode, self._places_and_seeds()))

    @property
    def _parts(self) -> Segmentation:
        return Segmentation(self.message_bits)

    @property
    def _rounds(self) -> int:
        """The symbols of one block. Those of the last round that lie past the end are punctured."""
        return -(-self.symbols // self._parts.blocks)

    @cached_property
    def _block(self) -> CodedBlock:
        return CodedBlock(self._parts.block_bits, self._rounds, self.constellation)

    def _places_and_seeds(self) -> Iterator[tuple[NDArray[np.int64], int]]:
        """For each block, the positions of its symbols and the seed of its scrambler.

        The blocks take turns. Each round starts with a pseudo-random one, so that no block keeps meeting the
        same subcarrier. The seeds depend on the mode, so a receiver that assumes another decodes nothing.
        """
        blocks = self._parts.blocks
        rotations = pseudo_random.integers(self._rounds, blocks, _ROTATION_SEED)
        seeds = pseudo_random.words(blocks, (self.symbols << 32) + self.message_bits)
        for block, seed in enumerate(seeds.tolist()):
            yield np.arange(self._rounds) * blocks + (rotations + block) % blocks, seed

    def _weigh(self, y: NDArray[Any], noise_var: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The symbols and 1 / N0 of each, for whole rounds. Both are 0 at an erasure."""
        _check_length(y, "received signal", self.symbols)
        if noise_var.ndim:
            _check_length(noise_var, "noise variance", self.symbols)
        if not (noise_var >= 0).all():
            raise SemodemError("The noise variance is negative or NaN. Pass infinity for a lost symbol.")
        usable, padding = np.abs(y) < _LARGEST_AMPLITUDE, (0, -self.symbols % self._parts.blocks)
        received = np.where(usable, y, 0).astype(np.complex64)
        precision = (usable / np.maximum(noise_var, _LEAST_NOISE_VAR)).astype(np.float32)
        return np.pad(received, padding), np.pad(precision, padding)


def _check_length(values: NDArray[Any], name: str, length: int) -> None:
    if values.shape != (length,):
        raise SemodemError(f"The {name} has shape {list(values.shape)}. Pass shape [{length}].")
