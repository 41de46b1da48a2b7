"""Rate control that fills a given length, although a level of AV1's quantiser changes it by 8 to 30 %.

Between two levels, the encoder is given the picture plus a share of its own coding error. That narrows the
dead zone, and moves along much the same rate-distortion curve. The decoder needs to know nothing of it.
"""

import math
from dataclasses import replace

import numpy as np

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.photo.base_layer import BaseLayer, Source, mean_squared_error
from semodem.coders.photo.resampling import to_levels
from semodem.coders.photo.search import PROBE_SPEED, final_speed, search_for_length
from semodem.coders.photo2.rate_control import predicted_base_layer
from semodem.coders.request import Effort

# Adding a share s of the error lengthens a frame by exp(slope * s), with the higher slopes on fine texture.
_SLOPES, _SHARES, _BEST_SHARE = (0.45, 2.5), (-0.25, 0.5), 0.08
# The logarithm of a typical frame's length by quantiser level, apart from a constant.
_TYPICAL_CURVE = np.interp(np.arange(QUANTISERS.stop), [0, 52, 63], [0, -4.05, -5.8])
_AIM, _FULL = 0.99, 0.975
# Small frames are cheap and vary much by chance, so the best of several is kept.
_PIXELS_TRIED, _MOST_TRIES, _SPARE_TRIES = 120_000, 8, 4


class _LengthModel:
    """The typical curve, corrected by the encodes so far."""

    def __init__(self) -> None:
        self._offsets: dict[int, float] = {}
        self._slope, self._last = _SLOPES[0], (0, 0.0, 0)

    def observe(self, quantiser: int, share: float, length: int) -> None:
        """A second look at a level moves all the others too, since the preset or the share has changed."""
        (level, earlier_share, earlier_length), self._last = self._last, (quantiser, share, length)
        if level == quantiser and earlier_share and share != earlier_share:
            self._slope = np.clip(math.log(length / earlier_length) / (share - earlier_share), *_SLOPES)
        offset = math.log(length) - self._slope * share - _TYPICAL_CURVE[quantiser]
        change = offset - self._offsets.setdefault(quantiser, offset)
        self._offsets = {level: known + change for level, known in sorted(self._offsets.items())}

    def setting_for(self, length: float) -> tuple[int, float]:
        """The quantiser and the share of the error."""
        offsets = np.interp(QUANTISERS, list(self._offsets), list(self._offsets.values()))
        shares = (math.log(length) - _TYPICAL_CURVE[QUANTISERS] - offsets) / self._slope
        best = int(np.abs(shares - _BEST_SHARE).argmin())
        return QUANTISERS[best], round(float(shares[best].clip(*_SHARES)), 3)


def filled_base_layer(pixels: Pixels, length: int, effort: Effort) -> BaseLayer:
    """The best base layer found for RGB [H, W, 3] whose message has at most `length` bytes, and nearly so."""
    model = _LengthModel()
    if effort == "fast":
        probe = predicted_base_layer(pixels, length, PROBE_SPEED, lambda found: found <= length)
        source = Source(pixels, probe.message.shrink_steps, mixes_luma=True)
    else:
        source, quantiser = search_for_length(pixels, length)
        probe, finer = source.encode(quantiser, PROBE_SPEED), max(quantiser - 1, QUANTISERS[0])
        model.observe(finer, 0, source.encode(finer, PROBE_SPEED).message.length)
    if probe.message.quantiser == QUANTISERS[0]:
        return probe
    model.observe(probe.message.quantiser, 0, probe.message.length)

    best, error, speed = (
        probe,
        np.subtract(source.pixels, probe.rgb(), dtype=np.float32),
        final_speed(source, effort),
    )
    wanted_tries = min(3 * _PIXELS_TRIED // source.pixels.size, _MOST_TRIES)
    for tries in range(1, wanted_tries + _SPARE_TRIES + 1):
        quantiser, share = model.setting_for(_AIM * length)
        base = Source(to_levels(error * np.float32(share) + source.pixels), 0, mixes_luma=True).encode(
            quantiser, speed
        )
        model.observe(quantiser, share, base.message.length)
        if base.message.length <= length:
            best = min(best, base, key=lambda one: mean_squared_error(one.rgb(), source.pixels))
            if base.message.length >= _FULL * length and tries >= wanted_tries:
                break
    message = replace(best.message, shrink_steps=source.shrink_steps, grey=probe.message.grey)
    return BaseLayer(message, best.planes)
