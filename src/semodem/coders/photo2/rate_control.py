"""Predicts the base layer's size and quantiser. The analog layer takes up any error in its length."""

import math
from collections.abc import Callable

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.photo.base_layer import BaseLayer, Source
from semodem.coders.photo.resampling import SHRINK_STEPS, shrunk
from semodem.coders.photo.search import corrected_quantiser, typical_quantiser, within_quantisers

# The quickest preset takes a twentieth of the time, and gives the length within about a tenth.
_PROBE_SPEED, _FAST_SPEED = 9, 6
_COARSEST_WANTED = 60
# Above this size a slow preset would take minutes.
_LARGE_PIXELS = 1_500_000


def predicted_base_layer(
    pixels: Pixels,
    length: float,
    speed: int,
    fits: Callable[[int], bool] = lambda _: True,
    least_bits_per_pixel: float = 0.125,
) -> BaseLayer:
    """Encode a picture in about `length` bytes, usually by one probe and one real encode.

    Args:
        pixels: uint8 RGB [H, W, 3].
        length: Of the message.
        speed: libaom's preset.
        fits: Whether a length can be sent at all. That of a single pixel must be.
        least_bits_per_pixel: The picture is shrunk until it gets these, and until the quantiser has room.
    """
    size, length = (pixels.shape[0], pixels.shape[1]), max(length, 1)
    for steps in range(SHRINK_STEPS):
        count = math.prod(shrunk(size, steps))
        if 8 * length < least_bits_per_pixel * count:
            continue
        source, guess = Source(pixels, steps, mixes_luma=True), typical_quantiser(length, count)
        wanted = corrected_quantiser(guess, source.encode(guess, _PROBE_SPEED).message.length, length)
        if wanted > _COARSEST_WANTED and count > 1:
            continue
        quantiser = within_quantisers(wanted)
        while True:
            base = source.encode(quantiser, _FAST_SPEED if count > _LARGE_PIXELS else speed)
            if fits(base.message.length):
                return base
            if quantiser == QUANTISERS[-1]:
                break
            quantiser = within_quantisers(
                max(corrected_quantiser(quantiser, base.message.length, length), quantiser + 2)
            )
    raise AssertionError("Not even a single pixel fits.")
