"""The size of an OFDM frame and of its header, and how a sender chooses them."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from semodem.dsp.arrays import Complex, Indices
from semodem.waveforms.header_coding import coded_bits
from semodem.waveforms.ofdm.numerology import BLOCK, MAX_BLOCKS, Numerology, pseudo_random_qpsk

MAX_PAYLOAD_SYMBOLS = 1 << 18
FIELD_BYTES = 10
# A header is padded to one of these sizes.
HEADER_BYTES = (28, 32, 36, 44, 64, 96, 160, 265)
# The header cells of a block, in sixths of the number of subcarriers.
HEADER_DENSITIES = (2, 3, 4, 6, 10, 16, 24, 36)
FORMATS = len(HEADER_BYTES) * len(HEADER_DENSITIES)

# The header holds to this far below the planned SNR, within these bounds. Acquisition fails below the first.
_MARGIN_DB = 4.5
_THRESHOLD_RANGE_DB = (-10.0, 0.0)
# The Eb/N0 for a header's bit, and the energy over N0 for a frame's position cells, as power ratios.
_HEADER_EB_N0 = 1.9
_POSITION_ENERGY = 20.0


@dataclass(frozen=True)
class HeaderFormat:
    """What the position cells tell a receiver about the header. `index` runs up to `FORMATS`."""

    numerology: Numerology
    index: int

    @property
    def size(self) -> int:
        """In bytes, padding included."""
        return HEADER_BYTES[self.index // len(HEADER_DENSITIES)]

    @property
    def codeword_symbols(self) -> int:
        """The cells that one copy of the coded header takes."""
        return coded_bits(self.size) // 2

    @property
    def cells(self) -> Indices:
        """The header cells of a block."""
        density = HEADER_DENSITIES[self.index % len(HEADER_DENSITIES)]
        return self.numerology.free_cells[: density * self.numerology.carriers // 6]


@dataclass(frozen=True)
class OfdmLayout:
    """A frame of `length` OFDM symbols, whose last block may be cut short."""

    header: HeaderFormat
    length: int

    @property
    def blocks(self) -> int:
        """The number of blocks, whole or not."""
        return -(-self.length // BLOCK)

    @property
    def capacity(self) -> int:
        """The number of data cells."""
        last = self._block_data_cells < self.length % BLOCK * self.header.numerology.carriers
        return self.length // BLOCK * len(last) + int(last.sum())

    def data_cells(self) -> Indices:
        """Indices into the frame's [length, carriers] cells, flattened, in the order of the payload."""
        carriers = self.header.numerology.carriers
        cells = (BLOCK * carriers * np.arange(self.blocks)[:, None] + self._block_data_cells).ravel()
        return cells[cells < self.length * carriers]

    @property
    def _block_data_cells(self) -> Indices:
        return self.header.numerology.free_cells[len(self.header.cells) :]


@lru_cache(maxsize=4)
def position_code(numerology: Numerology) -> Complex:
    """The values of the position cells [FORMATS, MAX_BLOCKS, cells], for each header format and block."""
    shape = (FORMATS, MAX_BLOCKS, len(numerology.position_cells))
    return pseudo_random_qpsk(b"position", math.prod(shape)).reshape(shape)


def choose_layout(
    numerology: Numerology, metadata_bytes: int, payload_symbols: int, snr_db: float
) -> OfdmLayout:
    """The shortest frame that holds the payload, and whose header outlasts it.

    Args:
        numerology: The profile's.
        metadata_bytes: Beside the header's own fields.
        payload_symbols: At most `MAX_PAYLOAD_SYMBOLS`.
        snr_db: The Es/N0 that the payload is planned for.
    """
    threshold = 10 ** (float(np.clip(snr_db - _MARGIN_DB, *_THRESHOLD_RANGE_DB)) / 10)
    first = bisect_left(HEADER_BYTES, FIELD_BYTES + metadata_bytes) * len(HEADER_DENSITIES)
    formats = [HeaderFormat(numerology, first + step) for step in range(len(HEADER_DENSITIES))]
    # The code has rate 1/4 and a cell holds two of its bits, so a cell is worth half a bit of the header.
    header_cells = formats[0].codeword_symbols * max(1.0, _HEADER_EB_N0 / 2 / threshold)
    # A shorter frame could be hidden by its neighbours in every acquisition window.
    least_blocks = max(
        math.ceil(0.75 * numerology.window_blocks),
        _POSITION_ENERGY / threshold / len(numerology.position_cells),
    )

    def shortest(header: HeaderFormat) -> OfdmLayout:
        least = math.ceil(BLOCK * max(least_blocks, header_cells / len(header.cells)))
        lengths = range(least, 4 * BLOCK * MAX_BLOCKS)
        index = bisect_left(lengths, payload_symbols, key=lambda length: OfdmLayout(header, length).capacity)
        return OfdmLayout(header, least + index)

    best = min(map(shortest, formats), key=lambda layout: layout.length)
    # Where a small payload leaves cells spare, the header gets up to half. The payload repeats in the rest.
    denser = (replace(best, header=header) for header in reversed(formats))
    return next(layout for layout in denser if 2 * layout.capacity >= best.capacity + payload_symbols)
