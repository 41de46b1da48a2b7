"""Where each symbol of a frame goes, and how much protection a frame gets.

preamble | header, with dense pilots | body, with sparse pilots: the rest of the note, then the payload
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from semodem.radio.waveform import MAX_NOTE_BYTES, MAX_PAYLOAD_SYMBOLS, Indices
from semodem.radio.waveforms.single_carrier.protection import coded_bits
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS
from semodem.support.errors import SemodemError

PREAMBLE_SYMBOLS = 256
FIELD_BYTES = 4
NOTE_BYTES_IN_HEADER = 14
HEADER_BYTES = FIELD_BYTES + NOTE_BYTES_IN_HEADER
# The header's length at each level of protection. A longer one begins with each shorter one.
HEADER_SYMBOLS = (484, 704, 880, 1100, 1408, 1980, 2816, 4224)
_HEADER_PILOT_SPACING = 12
_SPARSE_PILOT_SPACING = 32
_DENSE_PILOT_SPACING = 16

# The energy, in dB over the noise density, at which 99 of 100 headers are read.
_HEADER_ENERGY_DB = 24.8
_MARGIN_DB = 4.0
_PREFERRED_REACH_DB = -6.5
_OVERHEAD_BUDGET = 0.2


@dataclass(frozen=True)
class Layout:
    protection: int
    dense_pilots: bool
    note_bytes: int
    payload_symbols: int

    @property
    def extension_bytes(self) -> int:
        """The part of the note that the header has no room for."""
        return max(0, self.note_bytes - NOTE_BYTES_IN_HEADER)

    @property
    def extension_symbols(self) -> int:
        """The extension is repeated as often as the header."""
        if not self.extension_bytes:
            return 0
        share = coded_bits(self.extension_bytes) * HEADER_SYMBOLS[self.protection]
        return -(-share // coded_bits(HEADER_BYTES))

    @property
    def length(self) -> int:
        return header_end(self.protection) + _with_pilots(self._body_symbols, self._pilot_spacing)

    @property
    def overhead_symbols(self) -> int:
        return self.length - self.payload_symbols + 2 * TAIL_SYMBOLS

    def body_positions(self) -> Indices:
        """The places of the extension and the payload in the frame."""
        return header_end(self.protection) + _between_pilots(self._body_symbols, self._pilot_spacing)

    @property
    def _body_symbols(self) -> int:
        return self.extension_symbols + self.payload_symbols

    @property
    def _pilot_spacing(self) -> int:
        return _DENSE_PILOT_SPACING if self.dense_pilots else _SPARSE_PILOT_SPACING


def header_end(protection: int) -> int:
    return PREAMBLE_SYMBOLS + _with_pilots(HEADER_SYMBOLS[protection], _HEADER_PILOT_SPACING)


def header_positions(protection: int) -> Indices:
    return PREAMBLE_SYMBOLS + _between_pilots(HEADER_SYMBOLS[protection], _HEADER_PILOT_SPACING)


def reach_db(protection: int) -> float:
    """The Es/N0 down to which the code protects a header."""
    return _HEADER_ENERGY_DB - 10 * math.log10(HEADER_SYMBOLS[protection])


def choose_layout(note_bytes: int, payload_symbols: int, snr_db: float) -> Layout:
    """A header that outlasts the planned SNR by a margin, and any SNR at which a payload is of much use.

    Only the margin is kept where that brings the overhead under a fifth: of the payload if it can,
    else of the frame.
    """
    if note_bytes > MAX_NOTE_BYTES or not 0 < payload_symbols <= MAX_PAYLOAD_SYMBOLS:
        raise SemodemError(
            f"A frame cannot hold {payload_symbols:,} symbols and a note of {note_bytes} bytes. "
            f"Give it 1 to {MAX_PAYLOAD_SYMBOLS:,} symbols and at most {MAX_NOTE_BYTES} bytes."
        )
    least = _protection_for(snr_db - _MARGIN_DB)
    preferred = Layout(
        max(least, _protection_for(_PREFERRED_REACH_DB)), snr_db < 0, note_bytes, payload_symbols
    )
    for protection in range(preferred.protection, least - 1, -1):
        layout = replace(preferred, protection=protection)
        if layout.overhead_symbols < _OVERHEAD_BUDGET * payload_symbols:
            return layout
    overhead = layout.overhead_symbols
    return layout if overhead < _OVERHEAD_BUDGET * (payload_symbols + overhead) else preferred


def _protection_for(snr_db: float) -> int:
    levels = range(len(HEADER_SYMBOLS))
    return next((level for level in levels if reach_db(level) <= snr_db), levels[-1])


def _with_pilots(count: int, spacing: int) -> int:
    """A pilot follows every `spacing - 1` symbols, and the last one."""
    return count + -(-count // (spacing - 1))


def _between_pilots(count: int, spacing: int) -> Indices:
    indices = np.arange(count)
    return indices + indices // (spacing - 1)
