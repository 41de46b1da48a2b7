"""The base layer: an AV1 picture, perhaps shrunk, and the message that carries it."""

import hashlib
import struct
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.av1 import QUANTISERS, Av1Frame, decode_frame, encode_frame
from semodem.codecs.colour import choose_luma_mix, for_encoder, planes_to_rgb
from semodem.codecs.files import Pixels
from semodem.coders.photo.blocks import quantiser_step
from semodem.coders.photo.resampling import SHRINK_STEPS, resize, shrink_for_enlarging, shrunk, to_levels
from semodem.coders.request import Size
from semodem.support.threads import thread_count

_FIELDS = struct.Struct(">BBBBH")
FIELD_BYTES = _FIELDS.size
SHORTEST_MESSAGE_BYTES = FIELD_BYTES + 18
"""Any picture fits in this, if only as a single pixel."""
_KEPT_FRAME_BYTES = 64 << 20


@dataclass(frozen=True)
class Message:
    """All that the digital layer carries. docs/formats/photographs.md gives its bytes."""

    frame: Av1Frame
    quantiser: int
    luma_mix: int
    shrink_steps: int
    grey: bool
    filtered: bool = True
    """Whether the post-filter improves this picture."""
    water_level_code: int = 0
    gain_code: int = 0
    """Of the analog layer. 0 means that there is none."""

    @property
    def length(self) -> int:
        """In bytes."""
        return _FIELDS.size + len(self.frame.body)

    def to_bytes(self) -> bytes:
        flags = self.frame.tools << 2 | self.filtered << 1 | self.grey
        coding = self.quantiser << 2 | self.luma_mix
        fields = _FIELDS.pack(flags, coding, self.shrink_steps, self.water_level_code, self.gain_code)
        return fields + self.frame.body

    def to_bits(self, length: int) -> NDArray[np.uint8]:
        """Padded with zeros to `length` bytes."""
        return np.unpackbits(np.frombuffer(self.to_bytes().ljust(length, b"\0"), np.uint8))

    @classmethod
    def from_bits(cls, bits: NDArray[np.uint8]) -> "Message | None":
        """None for bits that no sender writes."""
        return cls.from_bytes(np.packbits(bits).tobytes())

    @classmethod
    def from_bytes(cls, content: bytes) -> "Message | None":
        if not (body := content[_FIELDS.size :].rstrip(b"\0")):
            return None
        flags, coding, shrink_steps, *analog = _FIELDS.unpack_from(content)
        if coding >> 2 not in QUANTISERS or shrink_steps >= SHRINK_STEPS:
            return None
        frame, grey, filtered = Av1Frame(flags >> 2, body), bool(flags & 1), bool(flags & 2)
        return cls(frame, coding >> 2, coding & 3, shrink_steps, grey, filtered, *analog)


@dataclass(frozen=True)
class BaseLayer:
    """A message with its decoded planes, uint8 [H, W, 3] at the coded size."""

    message: Message
    planes: Pixels

    @classmethod
    def decode(cls, message: Message, size: Size) -> "BaseLayer | None":
        """For a picture of the full `size`. None if the AV1 decoder refuses the frame."""
        planes = decode_frame(message.frame, *shrunk(size, message.shrink_steps))
        return None if planes is None else cls(message, planes)

    @property
    def step(self) -> float:
        return quantiser_step(self.message.quantiser)

    def rgb(self) -> NDArray[np.float32]:
        return planes_to_rgb(self.planes, self.message.luma_mix)


def decode_base_layer(bits: NDArray[np.uint8] | None, size: Size) -> BaseLayer | None:
    """The base layer in a message's bits, which must have passed their CRC. None if there is none."""
    message = None if bits is None else Message.from_bits(bits)
    return None if message is None else BaseLayer.decode(message, size)


# An evaluation asks for the same encodes under many conditions and settings, and each takes seconds.
_recent_frames: OrderedDict[tuple[bytes, int, int, int, int], Av1Frame] = OrderedDict()


class Source:
    """A picture at one of its coded sizes.

    Args:
        pixels: uint8 RGB [H, W, 3] at the full size.
        shrink_steps: See `shrunk`.
        mixes_luma: Whether the base layer may use another luma than BT.601's.
    """

    def __init__(self, pixels: Pixels, shrink_steps: int, mixes_luma: bool) -> None:
        self._full, self._mixes_luma = pixels, mixes_luma
        self.shrink_steps, self.full_size = shrink_steps, (pixels.shape[0], pixels.shape[1])
        self.pixels = pixels
        if shrink_steps:
            self.pixels = to_levels(shrink_for_enlarging(pixels, shrunk(self.full_size, shrink_steps)))
        self._digest = hashlib.sha256(repr(self.pixels.shape).encode() + self.pixels.tobytes()).digest()
        self._grey = bool((pixels == pixels[..., :1]).all())

    @cached_property
    def shrinking_error(self) -> float:
        """The mean squared error that shrinking alone leaves. It adds to the coding error."""
        return mean_squared_error(resize(self.pixels, self.full_size), self._full) if self.shrink_steps else 0

    def encode(self, quantiser: int, speed: int) -> BaseLayer:
        """Code the picture at an AV1 quantiser level and libaom preset."""
        mix = choose_luma_mix(self.pixels, quantiser_step(quantiser)) if self._mixes_luma else 0
        key = self._digest, mix, quantiser, speed, thread_count()
        frame = _recent_frames.get(key)
        if frame is None:
            # libaom gives the same frame on any number of threads but one, and a repeat must be the same.
            frame = encode_frame(for_encoder(self.pixels, mix), quantiser, speed, max(2, thread_count()))
            _recent_frames[key] = frame
            while sum(len(kept.body) + 500 for kept in _recent_frames.values()) > _KEPT_FRAME_BYTES:
                _recent_frames.popitem(last=False)
        base = BaseLayer.decode(Message(frame, quantiser, mix, self.shrink_steps, self._grey), self.full_size)
        assert base is not None
        return base


def mean_squared_error(picture: np.ndarray, reference: Pixels) -> float:
    """Of two pictures of one shape, in squared 8-bit levels."""
    error = np.subtract(picture, reference, dtype=np.float32)
    return float(np.square(error, out=error).mean(dtype=np.float64))
