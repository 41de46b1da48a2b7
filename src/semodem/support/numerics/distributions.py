"""Tails and quantiles of the normal and the gamma distribution."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from semodem.support.numerics.solvers import bisect

q_function = np.vectorize(lambda x: math.erfc(x / math.sqrt(2)) / 2, otypes=[float])
"""The probability that a standard normal variable exceeds each value."""

normal_quantile = np.vectorize(lambda p: NormalDist().inv_cdf(p) if p else -math.inf, otypes=[float])
"""The value that a standard normal variable stays below with each probability, from 0 to under 1."""


@cache
def gamma_threshold(count: int, probability: float) -> float:
    """What the sum of `count` exponential variables of mean 1 exceeds with `probability`."""

    def tail(x: float) -> float:
        return sum(math.exp(k * math.log(x) - x - math.lgamma(k + 1)) for k in range(count))

    return bisect(lambda x: probability - tail(x), 0, 2 * (count - math.log(probability)))
