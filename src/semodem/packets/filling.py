"""Rate control that fills a given length, although a level of AV1's quantiser changes it by 8 to 30 %.

Between two levels, the encoder is given the picture plus a share of its own coding error. That narrows the
dead zone, and moves along much the same rate-distortion curve. The decoder needs to know nothing of it.
"""

import math
from dataclasses import replace

import numpy as np

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.photo.base_layer import BaseLayer, Message, Source, mean_squared_error
from semodem.coders.photo.resampling import to_levels
from semodem.coders.photo.search import PROBE_SPEED, final_speed
from semodem.coders.photo2.rate_control import predicted_base_layer
from semodem.coders.request import Effort
from semodem.packets.sizing import TYPICAL_CURVE, best_bracket

# Adding a share s of the error lengthens a frame by exp(slope * s). Fine texture has the higher slopes, and
# there a slow preset also writes more than the quick one. These were fitted on validation pictures.
_SLOPES, _PLAIN_SLOPE, _SLOPE_PER_EXCESS, _USUAL_EXCESS = (0.35, 2.5), 0.45, 3, 0.06
_SHARES, _GOOD_SHARES, _BEST_SHARE = (-0.25, 0.5), (-0.08, 0.14), 0.05
_AIM, _FULL = 0.985, 0.965
# Small frames are cheap and vary much by chance, so the best of several is kept.
_PIXELS_TRIED, _MOST_TRIES, _SPARE_TRIES = 120_000, 8, 4


class _LengthModel:
    """log(length) = the curve through the quick `probes` + an excess + a slope times the share."""

    def __init__(self, probes: list[Message], excess: float) -> None:
        levels = [probe.quantiser for probe in probes]
        offsets = np.log([probe.length for probe in probes]) - TYPICAL_CURVE[levels]
        self._curve = TYPICAL_CURVE + np.interp(np.arange(QUANTISERS.stop), levels, offsets)
        self._excess, self._slope = excess, _PLAIN_SLOPE + _SLOPE_PER_EXCESS * excess
        self._last: tuple[int, float, float] | None = None

    def observe(self, quantiser: int, share: float, length: int) -> None:
        """Correct the slope, and then pass through this encode."""
        found, slope = math.log(length) - self._curve[quantiser], self._slope
        if self._last is None:
            slope = _PLAIN_SLOPE + _SLOPE_PER_EXCESS * (found - slope * share)
        elif self._last[0] == quantiser and abs(share - self._last[1]) > _BEST_SHARE:
            slope = (found - self._last[2]) / (share - self._last[1])
        self._slope, self._last = np.clip(slope, *_SLOPES), (quantiser, share, found)
        self._excess = found - self._slope * share

    def setting_for(self, length: float) -> tuple[int, float]:
        """The quantiser and the share of the error. It keeps the last quantiser if it can, as the surest."""
        shares = (math.log(length) - self._curve - self._excess) / self._slope
        quantiser = QUANTISERS[int(np.abs(shares[QUANTISERS] - _BEST_SHARE).argmin())]
        if self._last and _GOOD_SHARES[0] < shares[self._last[0]] < _GOOD_SHARES[1]:
            quantiser = self._last[0]
        return quantiser, round(float(shares[quantiser].clip(*_SHARES)), 3)


def filled_base_layer(pixels: Pixels, length: int, effort: Effort) -> BaseLayer:
    """The best base layer found for RGB [H, W, 3] whose message has at most `length` bytes, and nearly so."""
    if effort == "fast":
        probe = predicted_base_layer(pixels, length, PROBE_SPEED, lambda found: found <= length)
        source, too_long = Source(pixels, probe.message.shrink_steps, mixes_luma=True), None
    else:
        source, probe, too_long = best_bracket(pixels, length)
    if probe.message.quantiser == QUANTISERS[0]:
        return probe

    speed, error = final_speed(source, effort), np.subtract(source.pixels, probe.rgb(), dtype=np.float32)
    model = _LengthModel(
        [one.message for one in (too_long, probe) if one], _USUAL_EXCESS * (speed < PROBE_SPEED)
    )
    best, wanted_tries = probe, min(3 * _PIXELS_TRIED // source.pixels.size, _MOST_TRIES)
    for tries in range(1, wanted_tries + _SPARE_TRIES + 1):
        quantiser, share = model.setting_for(length if tries < wanted_tries else _AIM * length)
        emphasised = Source(to_levels(error * np.float32(share) + source.pixels), 0, mixes_luma=True)
        base = emphasised.encode(quantiser, speed)
        model.observe(quantiser, share, base.message.length)
        if base.message.length <= length:
            best = min(best, base, key=lambda one: mean_squared_error(one.rgb(), source.pixels))
            if base.message.length >= _FULL * length and tries >= wanted_tries:
                break
    message = replace(best.message, shrink_steps=source.shrink_steps, grey=probe.message.grey)
    return BaseLayer(message, best.planes)
