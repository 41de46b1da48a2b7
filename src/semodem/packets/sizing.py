"""The size at which a picture is best coded in a given length."""

import math
from typing import NamedTuple

import numpy as np

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.photo.base_layer import BaseLayer, Source, mean_squared_error
from semodem.coders.photo.resampling import SHRINK_STEPS, resize
from semodem.coders.photo.search import PROBE_SPEED, fewest_shrink_steps, typical_quantiser

TYPICAL_CURVE = np.interp(np.arange(QUANTISERS.stop), [0, 52, 63], [0, -4.05, -5.8])
"""The logarithm of a typical frame's length by quantiser level, apart from a constant."""
_QUICKEST_SPEED = 9
# At finer quantisers than this, shrinking does not pay.
_COARSE_QUANTISER = 52
_WIDEST_BRACKET = 2


class Bracket(NamedTuple):
    """Quick encodes of one size on both sides of a length."""

    source: Source
    fitting: BaseLayer
    too_long: BaseLayer | None
    """None if the finest quantiser fits."""

    def error_at(self, length: int, pixels: Pixels) -> float:
        """The mean squared error against the full-size `pixels`, interpolated."""
        ends = [end for end in (self.fitting, self.too_long) if end]
        errors = [mean_squared_error(resize(end.rgb(), self.source.full_size), pixels) for end in ends]
        return float(np.interp(length, [end.message.length for end in ends], errors))


def best_bracket(pixels: Pixels, length: int, mixes_luma: bool = True) -> Bracket:
    """That of the size with the least error in a message of `length` bytes, for RGB [H, W, 3]."""
    best, least = None, math.inf
    for steps in range(fewest_shrink_steps((pixels.shape[0], pixels.shape[1]), length), SHRINK_STEPS):
        if not (bracket := _bracket(Source(pixels, steps, mixes_luma), length)):
            continue
        if (error := bracket.error_at(length, pixels)) >= least:
            break
        best, least = bracket, error
        if bracket.fitting.message.quantiser < _COARSE_QUANTISER:
            break
    assert best is not None
    return best


def _bracket(source: Source, length: int) -> Bracket | None:
    """None if even the coarsest quantiser is too long."""

    def wanted(base: BaseLayer) -> float:
        place = TYPICAL_CURVE[base.message.quantiser] + math.log(length / base.message.length)
        return float(np.interp(-place, -TYPICAL_CURVE, np.arange(QUANTISERS.stop)))

    quantiser = round(
        wanted(source.encode(typical_quantiser(length, source.pixels.size // 3), _QUICKEST_SPEED))
    )
    fitting = too_long = None
    low, high = QUANTISERS[0] - 1, QUANTISERS.stop
    while high - low > (_WIDEST_BRACKET if fitting and too_long else 1):
        quantiser = min(max(quantiser, low + 1), high - 1)
        base = source.encode(quantiser, PROBE_SPEED)
        if base.message.length <= length:
            fitting, high, quantiser = base, quantiser, math.floor(wanted(base))
        else:
            too_long, low, quantiser = base, quantiser, math.ceil(wanted(base))
    return Bracket(source, fitting, too_long) if fitting else None
