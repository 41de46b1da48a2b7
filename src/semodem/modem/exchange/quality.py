"""The least airtime that reaches a PSNR, by analysis by synthesis and the secant method."""

import math
from collections.abc import Callable
from typing import TypeVar

Trial = TypeVar("Trial")

# A photograph gains about this much each time that its airtime doubles.
_USUAL_DB_PER_OCTAVE, _SLOPE_RANGE = 2.8, (1.0, 6.0)
_TOLERANCE_DB = 0.2
_USUAL_TRIALS, _MOST_TRIALS = 4, 7


def least_airtime(
    attempt: Callable[[float], tuple[Trial, float]], quality: float, guess: float, limits: tuple[float, float]
) -> tuple[Trial, float]:
    """The shortest attempt that reaches `quality` in dB, or else the best, with its PSNR.

    Args:
        attempt: Encodes for some seconds, and gives the result and its PSNR after the simulated channel.
        quality: The PSNR to reach.
        guess: The seconds to try first.
        limits: The fewest and the most seconds.
    """
    tried: dict[float, tuple[Trial, float]] = {}
    seconds, slope, previous = guess, _USUAL_DB_PER_OCTAVE, None
    while (seconds := min(max(seconds, limits[0]), limits[1])) not in tried and len(tried) < _MOST_TRIALS:
        _, psnr_db = tried[seconds] = attempt(seconds)
        reached = any(each >= quality for _, each in tried.values())
        if 0 <= psnr_db - quality <= _TOLERANCE_DB or (reached and len(tried) >= _USUAL_TRIALS):
            break
        if previous:
            slope = (psnr_db - tried[previous][1]) / math.log2(seconds / previous)
            slope = min(max(slope, _SLOPE_RANGE[0]), _SLOPE_RANGE[1])
        # Each trial beyond the usual aims higher, so that one passes.
        aim = quality + _TOLERANCE_DB * (0.5 + max(0, len(tried) + 1 - _USUAL_TRIALS))
        previous, seconds = seconds, seconds * 2 ** min((aim - psnr_db) / slope, 10)
    passed = [seconds for seconds, (_, psnr_db) in tried.items() if psnr_db >= quality]
    return tried[min(passed)] if passed else max(tried.values(), key=lambda trial: trial[1])
