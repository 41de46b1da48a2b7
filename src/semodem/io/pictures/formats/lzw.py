"""Finds where a TIFF LZW stream (TIFF 6.0, section 13) stops being valid.

The LZW decoder of imagecodecs can crash the process on a code that is not yet in its table, so it is
given only the valid part of a stream.
"""

import numpy as np
from numpy.typing import NDArray

from semodem.support.compiling import compile_kernel

_CLEAR, _END_OF_INFORMATION, _TABLE_SIZE = 256, 257, 4096


def valid_length(stream: bytes) -> int:
    """How many bytes of `stream` hold valid codes. It is 0 unless the stream begins with a clear code."""
    return compile_kernel(_valid_length, "int64(uint8[::1])")(np.frombuffer(bytearray(stream), np.uint8))


def _valid_length(stream: NDArray[np.uint8]) -> int:
    used = held = bits = 0
    highest = -1  # The highest code that may come next. Each code adds one entry to the table.
    while True:
        # Codes grow by a bit one entry before the table needs it.
        width = 9 + (highest >= 511) + (highest >= 1023) + (highest >= 2047)
        valid = used
        while held < width:
            if used == len(stream):
                return valid
            bits, held, used = (bits & 0xFFFF) << 8 | int(stream[used]), held + 8, used + 1
        held -= width
        code = bits >> held & (1 << width) - 1
        if code == _CLEAR:
            highest = _END_OF_INFORMATION
        elif code > highest or highest > _TABLE_SIZE:
            return valid
        elif code == _END_OF_INFORMATION:
            return used
        else:
            highest += 1
