"""The search for the base layer's size and quantiser."""

import math
from collections.abc import Callable
from functools import cache

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.photo.base_layer import BaseLayer, Source, mean_squared_error
from semodem.coders.photo.resampling import SHRINK_STEPS, shrunk
from semodem.coders.request import Effort, Size

PROBE_SPEED = 6
_FINAL_SPEEDS = {"fast": PROBE_SPEED, "normal": 3, "best": 1}
# Above this size the normal effort would take minutes, so it uses the fast preset.
_LARGE_PIXELS = 3_000_000
# No picture is best coded with fewer bits per pixel; and at finer quantisers than this, shrinking never pays.
_FEWEST_BITS_PER_PIXEL, _COARSE_QUANTISER = 0.04, 54
# A frame's length falls by about this factor from one quantiser level to the next.
_LENGTH_RATIO = 0.925

Score = Callable[[Source, BaseLayer], float]
"""The PSNR to expect from a base layer, or minus infinity if it does not fit."""


def final_speed(source: Source, effort: Effort) -> int:
    """The libaom preset for the encode that is sent."""
    large = source.pixels.size > 3 * _LARGE_PIXELS
    return _FINAL_SPEEDS["fast" if large and effort == "normal" else effort]


def within_quantisers(quantiser: float) -> int:
    """The nearest one of `QUANTISERS`."""
    return min(max(round(quantiser), QUANTISERS[0]), QUANTISERS[-1])


def typical_quantiser(length: float, pixels: int) -> int:
    """The quantiser at which a typical photograph of so many pixels takes `length` bytes."""
    return within_quantisers(39 + math.log(8 * length / pixels / 0.4, _LENGTH_RATIO))


def corrected_quantiser(quantiser: int, found: int, length: float) -> float:
    """The quantiser that gives `length` bytes, if `quantiser` gave `found`."""
    return quantiser + math.log(length / found, _LENGTH_RATIO)


def fewest_shrink_steps(size: Size, length: float, always_pixels: int = 1) -> int:
    """The steps to the largest size that is worth coding in `length` bytes, or that has `always_pixels`."""
    most = max(8 * length / _FEWEST_BITS_PER_PIXEL, always_pixels)
    return next(steps for steps in range(SHRINK_STEPS) if math.prod(shrunk(size, steps)) <= most)


def search(pixels: Pixels, mixes_luma: bool, length: float, score: Score, stride: int) -> tuple[Source, int]:
    """Find the best coded size and quantiser by quick encodes.

    Args:
        pixels: uint8 RGB [H, W, 3].
        mixes_luma: See `Source`.
        length: The bytes of the message to try first.
        score: Judges each encode. Some base layer must fit.
        stride: The distance between the quantisers tried. It is 1 next to one that does not fit.
    """
    steps = fewest_shrink_steps((pixels.shape[0], pixels.shape[1]), length)
    best: tuple[float, Source, int] | None = None
    for shrink_steps in range(steps, SHRINK_STEPS):
        source = Source(pixels, shrink_steps, mixes_luma)
        value, quantiser = _best_quantiser(source, length, score, stride)
        if value == -math.inf:
            continue
        if best and value <= best[0]:
            break
        best = value, source, quantiser
        if quantiser < _COARSE_QUANTISER:
            break
    assert best is not None
    return best[1], best[2]


def _best_quantiser(source: Source, length: float, score: Score, stride: int) -> tuple[float, int]:
    @cache
    def value(quantiser: int) -> float:
        return score(source, source.encode(quantiser, PROBE_SPEED))

    # Two secant steps correct the first guess for this picture.
    quantiser = typical_quantiser(length, source.pixels.size // 3)
    for _ in range(2):
        wanted = corrected_quantiser(quantiser, source.encode(quantiser, PROBE_SPEED).message.length, length)
        if abs(wanted - quantiser) < stride:
            break
        quantiser = within_quantisers(wanted)
    while value(quantiser) == -math.inf and quantiser < QUANTISERS[-1]:
        quantiser = within_quantisers(quantiser + 2 * stride)
    if value(quantiser) == -math.inf:
        return -math.inf, quantiser
    for step in (-stride, stride):
        start = quantiser
        while value(within_quantisers(quantiser + step)) > value(quantiser):
            quantiser = within_quantisers(quantiser + step)
        if quantiser != start:
            break
    if value(within_quantisers(quantiser - stride)) == -math.inf:
        while value(within_quantisers(quantiser - 1)) > value(quantiser):
            quantiser -= 1
    return value(quantiser), quantiser


def final_encode(source: Source, quantiser: int, effort: Effort, fits: Callable[[int], bool]) -> BaseLayer:
    """Encode with the slow preset at `quantiser`, or one level coarser, or else with the quick preset."""
    for level in range(quantiser, min(quantiser + 2, QUANTISERS.stop)):
        base = source.encode(level, final_speed(source, effort))
        if fits(base.message.length):
            return base
    return source.encode(quantiser, PROBE_SPEED)


def search_for_length(pixels: Pixels, length: int, mixes_luma: bool = True) -> tuple[Source, int]:
    """The coded size and the quantiser with the least error in a message of `length` bytes at most."""

    def score(source: Source, base: BaseLayer) -> float:
        error = mean_squared_error(base.rgb(), source.pixels) + source.shrinking_error
        return -error if base.message.length <= length else -math.inf

    return search(pixels, mixes_luma, length, score, stride=1)


def best_base_layer(pixels: Pixels, length: int, effort: Effort, mixes_luma: bool = True) -> BaseLayer:
    """The best base layer whose message has `length` bytes at most, by as many slow encodes as that takes."""
    source, quantiser = search_for_length(pixels, length, mixes_luma)
    base = final_encode(source, quantiser, effort, lambda found: found <= length)
    while QUANTISERS[0] < base.message.quantiser <= quantiser:
        finer = source.encode(base.message.quantiser - 1, final_speed(source, effort))
        if finer.message.length > length:
            break
        base = finer
    return base
