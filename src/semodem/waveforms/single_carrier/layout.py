"""Where each symbol of a frame goes, and how much protection its header gets.

preamble | header, with dense pilots | body, with sparse pilots: the rest of the metadata, then the payload
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from semodem.dsp.arrays import Indices
from semodem.waveforms.header_coding import coded_bits
from semodem.waveforms.single_carrier.pulse import TAIL_SYMBOLS

MAX_PAYLOAD_SYMBOLS = 10_240
PREAMBLE_SYMBOLS = 256
FIELD_BYTES = 4
KEY_BYTES = 2
HEADER_BYTES = 18
# The header's length at each level of protection. A longer one begins with each shorter one.
HEADER_SYMBOLS = (484, 704, 880, 1100, 1408, 1980, 2816, 4224)
_HEADER_PILOT_SPACING = 12
_SPARSE_PILOT_SPACING = 32
_DENSE_PILOT_SPACING = 16

# The energy of a whole header, in dB over the noise density, at which 99 of 100 are decoded.
_HEADER_ENERGY_DB = 24.8
_MARGIN_DB = 4.0
_PREFERRED_THRESHOLD_DB = -6.5
_OVERHEAD_BUDGET = 0.2
_FRAME_OVERHEAD_BUDGET = 0.25


@dataclass(frozen=True)
class SingleCarrierLayout:
    """The shape of one frame.

    Attributes:
        protection: An index into `HEADER_SYMBOLS`.
        dense_pilots: Whether the body has a pilot in every 16 symbols rather than 32.
        keyed: Whether the header holds a key that scrambles the body, in place of some metadata. Only
            frames of version 1, which are read but not sent, have none.
    """

    protection: int
    dense_pilots: bool
    metadata_bytes: int
    payload_symbols: int
    keyed: bool = True

    @property
    def metadata_bytes_in_header(self) -> int:
        """The room that the header has for metadata."""
        return HEADER_BYTES - FIELD_BYTES - KEY_BYTES * self.keyed

    @property
    def extension_bytes(self) -> int:
        """The part of the metadata that the header has no room for."""
        return max(0, self.metadata_bytes - self.metadata_bytes_in_header)

    @property
    def extension_symbols(self) -> int:
        """The symbols of that extension, which is repeated as often as the header."""
        if not self.extension_bytes:
            return 0
        scaled = coded_bits(self.extension_bytes) * HEADER_SYMBOLS[self.protection]
        return -(-scaled // coded_bits(HEADER_BYTES))

    @property
    def length(self) -> int:
        """The symbols of the whole frame."""
        return header_end(self.protection) + _with_pilots(self._body_symbols, self._pilot_spacing)

    @property
    def overhead_symbols(self) -> int:
        """The airtime beside the payload, the tails of the first and last pulse included."""
        return self.length - self.payload_symbols + 2 * TAIL_SYMBOLS

    def body_positions(self) -> Indices:
        """The indices in the frame of the extension and then the payload."""
        return header_end(self.protection) + _between_pilots(self._body_symbols, self._pilot_spacing)

    @property
    def _body_symbols(self) -> int:
        return self.extension_symbols + self.payload_symbols

    @property
    def _pilot_spacing(self) -> int:
        return _DENSE_PILOT_SPACING if self.dense_pilots else _SPARSE_PILOT_SPACING


def header_end(protection: int) -> int:
    """The index of the first symbol after the header and its pilots."""
    return PREAMBLE_SYMBOLS + _with_pilots(HEADER_SYMBOLS[protection], _HEADER_PILOT_SPACING)


def header_positions(protection: int) -> Indices:
    """The indices in the frame of the header's coded symbols."""
    return PREAMBLE_SYMBOLS + _between_pilots(HEADER_SYMBOLS[protection], _HEADER_PILOT_SPACING)


def threshold_snr_db(protection: int) -> float:
    """The lowest Es/N0 at which 99 of 100 headers are decoded."""
    return _HEADER_ENERGY_DB - 10 * math.log10(HEADER_SYMBOLS[protection])


def choose_layout(metadata_bytes: int, payload_symbols: int, snr_db: float) -> SingleCarrierLayout:
    """Choose the header's protection for a planned Es/N0 of `snr_db`.

    The header always holds to `_MARGIN_DB` below the plan. By preference it also holds to
    `_PREFERRED_THRESHOLD_DB`, below which a payload is of little use. That preference is dropped where
    this brings the overhead under a fifth of the payload, or else under a quarter of the frame.
    """
    least = _protection_for(snr_db - _MARGIN_DB)
    most = max(least, _protection_for(_PREFERRED_THRESHOLD_DB))
    preferred = SingleCarrierLayout(most, snr_db < 0, metadata_bytes, payload_symbols)
    for protection in range(preferred.protection, least - 1, -1):
        layout = replace(preferred, protection=protection)
        if layout.overhead_symbols < _OVERHEAD_BUDGET * payload_symbols:
            return layout
    overhead = layout.overhead_symbols
    return layout if overhead < _FRAME_OVERHEAD_BUDGET * (payload_symbols + overhead) else preferred


def _protection_for(snr_db: float) -> int:
    levels = range(len(HEADER_SYMBOLS))
    return next((level for level in levels if threshold_snr_db(level) <= snr_db), levels[-1])


def _with_pilots(count: int, spacing: int) -> int:
    """A pilot follows every `spacing - 1` symbols, and the last one."""
    return count + -(-count // (spacing - 1))


def _between_pilots(count: int, spacing: int) -> Indices:
    indices = np.arange(count)
    return indices + indices // (spacing - 1)
