"""Scalar quantisation of real values to the levels of a QAM axis, so that little noise is a small error."""

import math

from semodem.modulation.qam import Qam
from semodem.support.arrays import Array, namespace


def nearest_level(values: Array, qam: Qam) -> Array:
    """Round each of `values`, an array or a tensor of any shape, to the nearest of `qam.levels`."""
    half = math.isqrt(qam.order) // 2
    return (namespace(values).floor(values / qam.spacing).clip(-half, half - 1) + 0.5) * qam.spacing
