"""The measures that the demo and the research half share."""

import math

from semodem.support.arrays import Array, namespace

_Z = 1.959964
"""The 97.5 % quantile of the standard normal distribution."""


def psnr_db(pixels: Array, reference: Array) -> Array:
    """The peak signal-to-noise ratio, 10 log10(255^2 / MSE), with the MSE over all pixels and colours.

    Args:
        pixels: uint8 [B, ...], as an array or a tensor.
        reference: The originals, of the same shape.

    Returns:
        dB [B]. So that it is finite, an exact copy counts as having one value that is off by one.
    """
    error = (pixels * 1.0 - reference).reshape(len(pixels), -1)
    return 10 * namespace(error).log10(255**2 * error.shape[1] / (error * error).sum(1).clip(min=1))


def wilson_interval(proportion: float, trials: float) -> tuple[float, float]:
    """Wilson's 95 % score interval of a proportion among independent trials."""
    spread = _Z**2 / trials
    centre = (proportion + spread / 2) / (1 + spread)
    half_width = math.sqrt(spread * proportion * (1 - proportion) + spread**2 / 4) / (1 + spread)
    return max(0.0, min(centre - half_width, proportion)), min(1.0, max(centre + half_width, proportion))
