"""The time-frequency grid of an OFDM profile, and which of its cells carry what.

A cell is one subcarrier of one OFDM symbol. A block is `BLOCK` symbols, and all blocks have the same map:

    pilots          the same values in every block: for acquisition and channel estimation
    position cells  a code word that names the block's index in its frame, and the header's format
    header cells    the next piece of the header's code word, which repeats to the end of the frame
    data cells      the payload

So there is no preamble, and any few blocks are enough to lock on. Position and header cells serve as
further pilots once the header is decoded.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semodem.dsp.arrays import Complex, Indices

BLOCK = 12
MAX_BLOCKS = 256
# The known cells lie where subcarrier - 7 symbol is a multiple of 12. This slope visits every subcarrier
# once a block, and keeps the lattice's aliases far from the delays and Doppler shifts of real channels.
_LATTICE_SLOPE = 7
_QPSK = (np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)).astype(np.complex64)


def pseudo_random_qpsk(key: bytes, count: int) -> Complex:
    """Symbols [count] of power 1 that any machine reproduces: two bits of each byte of SHAKE-128(key)."""
    return _QPSK[np.frombuffer(hashlib.shake_128(b"semodem ofdm " + key).digest(count), np.uint8) & 3]


@dataclass(frozen=True)
class Numerology:
    """Lengths are in baseband samples. Changing any of the first four changes the format.

    Attributes:
        fft_size: The length of a symbol without its cyclic prefix.
        prefix: The length of the cyclic prefix (CP).
        carriers: The subcarriers in use, a multiple of 12.
        dense_pilots: Whether every subcarrier has a pilot in each block, rather than half of them. A
            reverberant channel cannot be interpolated between subcarriers.
        window_blocks: The blocks that acquisition looks at together.
        max_cfo: The whole subcarrier spacings of carrier offset that acquisition tries on either side.
        path_jump: How far apart the strongest paths of two windows may lie without counting as a slip.
        min_delay_spread: The delay spread for which the FFT window leaves room, even if no echo stands out.
        long_windows: The blocks of the further windows that look for a faint signal, each a multiple of 4.
        on_voice_radio: Whether the carrier may drift or step, the clock be far off, and the sideband be the
            other one.
        acoustic_carrier: For sound through the air, the audio frequency of the baseband's centre in cycles
            per sample. There, a carrier offset can only come from a change of the time scale.
    """

    fft_size: int
    prefix: int
    carriers: int
    dense_pilots: bool
    window_blocks: int
    max_cfo: int
    path_jump: float
    min_delay_spread: float
    long_windows: tuple[int, ...] = ()
    on_voice_radio: bool = False
    acoustic_carrier: float = 0.0

    @property
    def decimation(self) -> int:
        """By how much the baseband is oversampled, rounded down to a power of 2."""
        return 1 << (self.fft_size // self.carriers).bit_length() - 1

    @property
    def symbol_samples(self) -> int:
        """The length of a symbol with its prefix."""
        return self.fft_size + self.prefix

    @property
    def block_samples(self) -> int:
        """The length of a block."""
        return BLOCK * self.symbol_samples

    @property
    def window_samples(self) -> int:
        """The length of an acquisition window."""
        return self.window_blocks * self.block_samples

    @property
    def guard_samples(self) -> int:
        """The time before and after a frame in which the transmit filter rings out."""
        return self.symbol_samples // 4

    @cached_property
    def bins(self) -> Indices:
        """The frequency of each subcarrier, in subcarrier spacings."""
        return np.arange(self.carriers) - self.carriers // 2

    @property
    def pilot_cells(self) -> Indices:
        """As indices into a block's [BLOCK, carriers] cells, flattened."""
        return self._cell_order[: self._pilot_count]

    @property
    def position_cells(self) -> Indices:
        """Like `pilot_cells`."""
        return self._cell_order[self._pilot_count : self._pilot_count + self.carriers // 6]

    @property
    def free_cells(self) -> Indices:
        """The other cells, in the order of filling: the header takes the first, and the payload the rest."""
        return self._cell_order[self._pilot_count + self.carriers // 6 :]

    @cached_property
    def pilots(self) -> Complex:
        """The value of each of `pilot_cells`."""
        return pseudo_random_qpsk(b"pilots", self._pilot_count)

    @property
    def _pilot_count(self) -> int:
        return self.carriers if self.dense_pilots else self.carriers // 2

    @cached_property
    def _cell_order(self) -> Indices:
        """The lattice first. Consecutive cells lie in consecutive symbols, on pseudo-random carriers."""
        symbols, carriers = np.indices((BLOCK, self.carriers))
        off_lattice = (carriers - _LATTICE_SLOPE * symbols) % BLOCK != 0
        draws = np.frombuffer(hashlib.shake_128(b"semodem ofdm cells").digest(4 * carriers.size), "<u4")
        ranked = np.lexsort((draws.reshape(carriers.shape), off_lattice))
        return (ranked + self.carriers * symbols).T.ravel()


def pilot_grid(numerology: Numerology, blocks: int) -> Complex:
    """The pilots of some blocks [blocks * BLOCK, carriers], with 0 in every other cell."""
    grid = np.zeros((blocks, BLOCK * numerology.carriers), np.complex64)
    grid[:, numerology.pilot_cells] = numerology.pilots
    return grid.reshape(-1, numerology.carriers)
