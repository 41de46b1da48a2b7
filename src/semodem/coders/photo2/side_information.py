"""The side information as bytes, by adaptive binary arithmetic coding (Witten, Neal and Cleary, 1987)."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from semodem.coders.photo2.conditions import LARGEST_SIDE_VALUE

Side = NDArray[np.int8]
"""[1, channels, rows, columns]."""
_FULL_RANGE, _LEAST_RANGE = 1 << 32, 1 << 24


class _Interval:
    """Narrows an interval bit by bit, with the Krichevsky-Trofimov estimate in each context.

    Args:
        content: To decode, the bytes. Zeros continue them. To encode, None.
    """

    def __init__(self, content: bytes | None) -> None:
        self._counts: dict[Hashable, list[int]] = defaultdict(lambda: [1, 1])
        self._decodes, self._rest = content is not None, iter((content or b"")[4:])
        self._low, self._range, self._length = 0, _FULL_RANGE, 4
        self._offset = int.from_bytes((content or b"")[:4].ljust(4, b"\0"))

    def code(self, context: Hashable, bit: bool) -> bool:
        """Write `bit`, or ignore it and read one."""
        counts = self._counts[context]
        split = self._range * counts[0] // (counts[0] + counts[1])
        if self._decodes:
            bit = self._offset >= split
            self._offset -= split * bit
        elif bit:
            self._low += split
        self._range = self._range - split if bit else split
        counts[bit] += 2
        while self._range < _LEAST_RANGE:
            self._low, self._range, self._length = self._low << 8, self._range << 8, self._length + 1
            self._offset = self._offset << 8 | next(self._rest, 0)
        return bit

    def content(self) -> bytes:
        """A short number in the interval, without its trailing zeros."""
        return (-(-self._low // _LEAST_RANGE) * _LEAST_RANGE).to_bytes(self._length).rstrip(b"\0")


def _scan(side: Side, code: Callable[[Hashable, bool], bool]) -> Side:
    """Pass each value through `code`: whether it is 0, its sign, and its magnitude in unary."""
    result = []
    for channel, plane in enumerate(np.pad(side[0], [(0, 0), (1, 0), (1, 0)]).tolist()):
        # Most plans leave some channels unused.
        if code("used", any(map(any, plane))):
            for row, column in product(range(1, len(plane)), range(1, len(plane[0]))):
                value, left, above = plane[row][column], plane[row][column - 1], plane[row - 1][column]
                busy, magnitude = bool(left or above), 0
                while magnitude < LARGEST_SIDE_VALUE and code(
                    (channel, busy) if magnitude == 0 else (min(magnitude, 3), min(abs(left + above), 3), ""),
                    abs(value) > magnitude,
                ):
                    magnitude += 1
                leaning = (left + above > 0) - (left + above < 0)
                negative = magnitude and code(("sign", channel, leaning), value < 0)
                plane[row][column] = -magnitude if negative else magnitude
        result.append(plane)
    return np.array(result, np.int8)[None, :, 1:, 1:]


def encode_side(side: Side) -> bytes:
    """All zeros take no bytes."""
    interval = _Interval(None)
    _scan(side, interval.code)
    return interval.content()


def decode_side(content: bytes, shape: tuple[int, ...]) -> Side:
    """Any bytes decode to something of `shape`."""
    return _scan(np.zeros(shape, np.int8), _Interval(content).code)
