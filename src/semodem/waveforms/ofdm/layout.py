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
# With long windows, acquisition reaches further. A dense header then saves airtime by a smaller margin, which
# for a faint signal includes the loss in channel estimation: (planned SNRs, margins).
_LONG_THRESHOLD_DB = -12.5
_DENSE, _DENSE_MARGINS_DB = 6, ((-8.0, -4.0, 0.0), (4.5, 2.0, 1.5))
# A window needs this many header cells in each block to show which frame it belongs to.
_LEAST_HEADER_CELLS = 24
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
    def density(self) -> int:
        """One of `HEADER_DENSITIES`."""
        return HEADER_DENSITIES[self.index % len(HEADER_DENSITIES)]

    @property
    def cells(self) -> Indices:
        """The header cells of a block."""
        return self.numerology.free_cells[: self.density * self.numerology.carriers // 6]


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


@lru_cache(maxsize=8)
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
    first = bisect_left(HEADER_BYTES, FIELD_BYTES + metadata_bytes) * len(HEADER_DENSITIES)
    formats = [HeaderFormat(numerology, first + step) for step in range(len(HEADER_DENSITIES))]
    longest = BLOCK * MAX_BLOCKS
    formats = [
        header
        for header in formats
        if len(header.cells) >= _LEAST_HEADER_CELLS
        and OfdmLayout(header, longest).capacity >= payload_symbols
    ]

    def shortest(header: HeaderFormat) -> OfdmLayout:
        threshold = 10 ** (_threshold_db(header, snr_db) / 10)
        # The code has rate 1/4 and a cell holds two of its bits, so a cell is worth half a bit of the header.
        header_cells = header.codeword_symbols * max(1.0, _HEADER_EB_N0 / 2 / threshold)
        least_blocks = max(
            # A shorter frame could be hidden by its neighbours in every acquisition window.
            math.ceil(0.75 * numerology.window_blocks),
            _POSITION_ENERGY / threshold / len(numerology.position_cells),
            header_cells / len(header.cells),
        )
        lengths = range(math.ceil(BLOCK * least_blocks), longest)
        index = bisect_left(lengths, payload_symbols, key=lambda length: OfdmLayout(header, length).capacity)
        return OfdmLayout(header, lengths.start + index)

    best = min(map(shortest, formats), key=lambda layout: layout.length)
    best = replace(best, length=min(best.length, longest))
    # Where a small payload leaves cells spare, the header gets up to half. The payload repeats in the rest.
    denser = (replace(best, header=header) for header in reversed(formats))
    return next(layout for layout in denser if 2 * layout.capacity >= best.capacity + payload_symbols)


def _threshold_db(header: HeaderFormat, snr_db: float) -> float:
    """The Es/N0 down to which a header should hold, before a payload that is planned for `snr_db`."""
    (lowest, highest), margin_db = _THRESHOLD_RANGE_DB, _MARGIN_DB
    if header.numerology.long_windows:
        lowest = _LONG_THRESHOLD_DB
        if header.density >= _DENSE:
            margin_db = float(np.interp(snr_db, *_DENSE_MARGINS_DB))
    return min(max(snr_db - margin_db, lowest), highest)
