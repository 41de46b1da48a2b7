"""A photograph as an AV1 frame, with a coarse preview under a stronger code (unequal erasure protection).

The preview takes the last columns of every row, as polynomials of a lower degree. So fewer packets give it,
and the same interpolation makes further packets of both. This is priority encoding transmission.
"""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
from PIL import Image

from semodem.codecs.av1 import QUANTISERS, Av1Frame
from semodem.coders import Coder, Effort, Recovered, Size
from semodem.coders.base import Pixels
from semodem.coders.photo.base_layer import FIELD_BYTES, BaseLayer, Message
from semodem.coders.photo.hybrid import HybridCoder
from semodem.coders.photo.resampling import SHRINK_STEPS, resize, shrink_for_enlarging, shrunk, to_levels
from semodem.coders.photo.search import fewest_shrink_steps
from semodem.io.pictures import conform_colours
from semodem.packets.carrier import MAX_PIXELS, Assembly, Carrier, Meaning, allowed_size
from semodem.packets.erasure import Rows, interpolate
from semodem.packets.filling import filled_base_layer
from semodem.packets.header import PHOTOGRAPH
from semodem.support.threads import single_threaded

# The bits of height - 1 and width - 1, and then those of a frame's other fields.
_SIZE_BITS = (14, 14)
_FRAME_BITS = (*_SIZE_BITS, 6, 6, 6, 2, 6, 1, 1)
_FRAME_FIELD_BYTES = sum(_FRAME_BITS) // 8
_CHECK_BYTES = 2
# Below this, an AV1 frame's own header leaves less than a grid of plain colours gives.
_SHORTEST_FRAME_BLOCK, _SHORTEST_BLOCK = 48, 8
_COLOUR_BITS, _LEVEL = 4, 17

# What a block may claim: pixels that are coded, and pixels that they are restored to.
_MOST_PIXELS_PER_BYTE, _PIXELS_ALWAYS_RESTORED = 256, 1 << 21
# A larger picture is reduced before the search, since few gain from fewer than 0.1 bits per pixel.
_SEARCHED_PIXELS_PER_BYTE = {"fast": 80, "normal": 80, "best": _MOST_PIXELS_PER_BYTE}
_PIXELS_ALWAYS_SEARCHED = 600_000
# At the normal effort, a camera's picture gets the quick preset, unless its budget is small.
_CAMERA_PIXELS, _SMALL_BUDGET_BYTES = 3_000_000, 1000


def preview_shape(count: int, width: int) -> tuple[int, int]:
    """The rows that give the preview of a picture of `count` rows of `width` bytes, and its columns.

    >>> preview_shape(32, 190)
    (12, 26)
    """
    return -(-3 * count // 8), (7 * width + 50) // 100 * 2


class PhotographCarrier(Carrier):
    """Only the receiver needs a model, for its post-filter, so `open_coder` waits for a picture."""

    key, checks_rows = PHOTOGRAPH, True

    def __init__(self, open_coder: Callable[[], Coder]) -> None:
        self._open_coder = open_coder

    @cached_property
    def coder(self) -> HybridCoder:
        coder = self._open_coder()
        assert isinstance(coder, HybridCoder)
        return coder

    def encode(
        self, pixels: Pixels, count: int, width: int, lossy: bool, effort: Effort
    ) -> tuple[bool, Rows]:
        columns = preview_shape(count, width)[1] if lossy and _preview_fits(count, width) else 0
        if (
            effort == "normal"
            and pixels[..., 0].size > _CAMERA_PIXELS
            and count * width > _SMALL_BUDGET_BYTES
        ):
            effort = "fast"
        picture = _Picture(conform_colours(pixels, 3), effort)
        block = picture.block(count * (width - columns))
        # A plain picture may need fewer rows. The other packets then protect it better.
        count = -(-len(block) // (width - columns))
        rows = _as_rows(block, count, width - columns)
        if not (columns and _preview_fits(count, width)):
            return False, rows
        few = preview_shape(count, width)[0]
        block = picture.block(few * columns - _CHECK_BYTES).ljust(few * columns - _CHECK_BYTES, b"\0")
        preview = interpolate(_as_rows(block + _check(block), few, columns), range(few), range(count))
        return True, np.hstack([rows, preview])

    def improves(self, assembly: Assembly, index: int) -> bool:
        header = assembly.header
        return header.flag and len(assembly.held) == preview_shape(header.rows, header.width)[0]

    def decode(self, assemblies: Sequence[Assembly]) -> Iterator[Meaning | None]:
        return map(self._decode, assemblies)

    def _decode(self, assembly: Assembly) -> Meaning | None:
        header = assembly.header
        few, columns = preview_shape(header.rows, header.width)
        main = header.width - columns * header.flag
        if assembly.complete:
            return self._read(assembly.rows()[:, :main].tobytes())
        if not header.flag or len(assembly.held) < few:
            return None
        checked = assembly.solved(few, slice(main, None)).tobytes()
        block = checked[:-_CHECK_BYTES]
        return self._read(block) if block + _check(block) == checked else None

    def _read(self, block: bytes) -> Meaning | None:
        if len(block) < _SHORTEST_BLOCK:
            return None
        height, width, *fields = _read_fields(block, _FRAME_BITS)
        size = height + 1, width + 1
        if math.prod(size) > MAX_PIXELS:
            return None
        if len(block) < _SHORTEST_FRAME_BLOCK:
            pixels: Pixels | None = _read_mosaic(block, size)
        else:
            pixels = self._read_frame(block, size, *fields)
        return None if pixels is None else Meaning(Recovered(np.ones(1, np.bool_), pixels[None]), 0, size)

    def _read_frame(
        self, block: bytes, size: Size, reduction: int, steps: int, *fields: int
    ) -> Pixels | None:
        quantiser, luma_mix, tools, grey, filtered = fields
        body, size = block[_FRAME_FIELD_BYTES:].rstrip(b"\0"), shrunk(size, reduction)
        if not (body and quantiser in QUANTISERS and steps < SHRINK_STEPS):
            return None
        if _claimed_pixels(size, steps) > _MOST_PIXELS_PER_BYTE * len(block):
            return None
        message = Message(Av1Frame(tools, body), quantiser, luma_mix, steps, bool(grey), bool(filtered))
        base = BaseLayer.decode(message, size)
        return None if base is None else to_levels(self.coder.restore(base, size))


class _Picture:
    """A sender's RGB picture [H, W, 3]. Each block must be shorter than the last, since it stays reduced."""

    def __init__(self, pixels: Pixels, effort: Effort) -> None:
        self._pixels, self._effort = pixels, effort
        self._size = allowed_size((pixels.shape[0], pixels.shape[1]))

    def block(self, length: int) -> bytes:
        """Its code in at most `length` bytes. Zeros may be added up to that."""
        most = max(_SEARCHED_PIXELS_PER_BYTE[self._effort] * length, _PIXELS_ALWAYS_SEARCHED)
        reduction = fewest_shrink_steps(self._size, 0, most)
        if (reduced := shrunk(self._size, reduction)) != self._pixels.shape[:2]:
            self._pixels = to_levels(shrink_for_enlarging(self._pixels, reduced))
        sides = [side - 1 for side in self._size]
        if length < _SHORTEST_FRAME_BLOCK:
            rows, columns = _mosaic_grid(self._size, length)
            colours = resize(self._pixels, (rows, columns), Image.Resampling.BOX)
            levels = np.rint(colours / _LEVEL).astype(int).ravel().tolist()
            return _fields([*sides, *levels], _mosaic_bits(rows * columns)).ljust(length, b"\0")
        room = length - _FRAME_FIELD_BYTES + FIELD_BYTES
        with single_threaded():  # Further packets must fit those of an earlier run.
            code = filled_base_layer(self._pixels, room, self._effort).message
        fields = [reduction, code.shrink_steps, code.quantiser, code.luma_mix, code.frame.tools, code.grey]
        block = _fields([*sides, *fields, code.filtered], _FRAME_BITS) + code.frame.body
        claimed = _claimed_pixels(reduced, code.shrink_steps)
        return block.ljust(max(-(-claimed // _MOST_PIXELS_PER_BYTE), _SHORTEST_FRAME_BLOCK), b"\0")


def _claimed_pixels(reduced: Size, steps: int) -> int:
    """The pixels for which a block must have bytes: those coded, or those restored if they are many."""
    restored = math.prod(reduced)
    return restored if restored > _PIXELS_ALWAYS_RESTORED else math.prod(shrunk(reduced, steps))


def _preview_fits(count: int, width: int) -> bool:
    return count > 1 and math.prod(preview_shape(count, width)) >= _SHORTEST_BLOCK + _CHECK_BYTES


def _check(block: bytes) -> bytes:
    return zlib.crc32(block).to_bytes(4)[-_CHECK_BYTES:]


def _as_rows(block: bytes, count: int, width: int) -> Rows:
    return np.frombuffer(block.ljust(count * width, b"\0"), np.uint8).reshape(count, width)


def _fields(values: Sequence[int], widths: Sequence[int]) -> bytes:
    """Highest bit first, with zeros up to a whole byte."""
    bits = "".join(f"{value:0{width}b}" for value, width in zip(values, widths, strict=True))
    return np.packbits(list(map(int, bits))).tobytes()


def _read_fields(block: bytes, widths: Sequence[int]) -> list[int]:
    bits = iter("".join(f"{byte:08b}" for byte in block[: -(-sum(widths) // 8)]))
    return [int("".join(islice(bits, width)), 2) for width in widths]


def _mosaic_bits(cells: int) -> tuple[int, ...]:
    return *_SIZE_BITS, *[_COLOUR_BITS] * (3 * cells)


def _mosaic_grid(size: Size, length: int) -> Size:
    cells = (8 * length - sum(_SIZE_BITS)) // (3 * _COLOUR_BITS)
    rows = min(max(math.isqrt(cells * size[0] // size[1]), 1), cells, size[0])
    return rows, min(cells // rows, size[1])


def _read_mosaic(block: bytes, size: Size) -> Pixels:
    rows, columns = _mosaic_grid(size, len(block))
    levels = _read_fields(block, _mosaic_bits(rows * columns))[len(_SIZE_BITS) :]
    return np.array(levels, np.uint8).reshape(rows, columns, 3) * np.uint8(_LEVEL)
