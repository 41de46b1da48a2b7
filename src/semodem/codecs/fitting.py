"""The best version of a picture that fits a number of bytes."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from semodem.codecs.bare import BareCodec
from semodem.codecs.files import Pixels, Shape, to_image

SHRINKS = (1, 2, 4)
"""Sides are divided by one of these, since even the lowest quality of a whole picture may be too long."""
# Above this share of the qualities, a smaller picture is not worth trying.
_LOW_QUALITIES = 0.25


class Version(NamedTuple):
    shrink: int
    payload: bytes


def _shrunk(shape: Shape, shrink: int) -> Shape:
    return math.ceil(shape[0] / shrink), math.ceil(shape[1] / shrink), shape[2]


def restore(codec: BareCodec, version: Version, shape: Shape) -> Pixels | None:
    """uint8 `shape`, or None for a damaged payload."""
    pixels = codec.read(version.payload, _shrunk(shape, version.shrink))
    if pixels is None or version.shrink == 1:
        return pixels
    return np.array(to_image(pixels).resize((shape[1], shape[0]), Image.Resampling.LANCZOS)).reshape(shape)


class Versions:
    """One picture at every size and quality. Each is encoded when it is first needed, and only once."""

    def __init__(self, codec: BareCodec, pixels: Pixels) -> None:
        self._codec, self._pixels = codec, pixels
        self._shape: Shape = (pixels.shape[0], pixels.shape[1], pixels.shape[2])
        self._versions: dict[tuple[int, float], Version] = {}
        self._errors: dict[Version, float] = {}

    def best(self, room: int, fallback: Pixels) -> Version | None:
        """The version of at most `room` bytes with the least error; None if `fallback` is as good."""
        fitting, qualities = [], self._codec.qualities
        for shrink in SHRINKS:
            count = self._count_fitting(shrink, room)
            if count:
                fitting.append(self._version(shrink, qualities[count - 1]))
            if count > _LOW_QUALITIES * len(qualities):
                break
        best = min(fitting, key=self._error_of, default=None)
        return best if best and self._error_of(best) < self._error(fallback) else None

    def _count_fitting(self, shrink: int, room: int) -> int:
        qualities, model = self._codec.qualities, self._codec.size_model
        low, high = 0, len(qualities)
        if model:
            step, length = model.step, model.bytes_per_pixel * math.prod(_shrunk(self._shape, shrink)[:2])
        while low < high:
            if model:
                step += math.floor(math.log(max(room, 1) / length) / model.growth)
                step = min(max(step, low), high - 1)
            else:
                step = (low + high) // 2
            length = len(self._version(shrink, qualities[step]).payload)
            low, high = (step + 1, high) if length <= room else (low, step)
        return low

    def _version(self, shrink: int, quality: float) -> Version:
        if (shrink, quality) not in self._versions:
            height, width, _ = _shrunk(self._shape, shrink)
            image = to_image(self._pixels).resize((width, height), Image.Resampling.LANCZOS)
            payload = self._codec.strip(self._codec.write(image, quality))
            self._versions[shrink, quality] = Version(shrink, payload)
        return self._versions[shrink, quality]

    def _error_of(self, version: Version) -> float:
        if version not in self._errors:
            self._errors[version] = self._error(restore(self._codec, version, self._shape))
        return self._errors[version]

    def _error(self, pixels: Pixels | None) -> float:
        return math.inf if pixels is None else float(np.square(pixels.astype(np.int64) - self._pixels).sum())
