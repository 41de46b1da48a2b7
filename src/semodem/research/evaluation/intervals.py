"""95 % confidence intervals that allow for the correlation between images of one fading block."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from semodem.research.evaluation.results import Interval
from semodem.support.metrics import wilson_interval

Values = NDArray[np.floating]


def _ratio_and_variance(
    totals: Values, counts: Values, groups: NDArray[np.integer]
) -> tuple[float, float, int]:
    """The ratio estimator sum(totals) / sum(counts), its cluster-robust variance, and the group count."""
    by_group = np.bincount(groups, totals), np.bincount(groups, counts)
    units, count = len(by_group[0]), by_group[1].sum()
    ratio = by_group[0].sum() / count
    residuals = by_group[0] - ratio * by_group[1]
    return float(ratio), float((residuals**2).sum() / count**2 * units / max(units - 1, 1)), units


def mean_interval(
    values: Values, groups: NDArray[np.integer], bounds: Interval = (-math.inf, math.inf)
) -> tuple[float, Interval]:
    """The mean, with Student's t interval over independent groups.

    Args:
        values: The observations [n].
        groups: The group of each [n], numbered from 0. A single group tells nothing of the variance between
            groups, so its members are then treated as independent.
        bounds: The range that the quantity can take, to which the interval is clipped. The true mean lies in
            that range, so clipping loses no coverage.
    """
    if groups.max() == 0:
        groups = np.arange(len(values))
    mean, variance, units = _ratio_and_variance(values, np.ones_like(values), groups)
    half_width = float(stdtrit(max(units - 1, 1), 0.975)) * math.sqrt(variance)
    return mean, (min(mean, max(mean - half_width, bounds[0])), max(mean, min(mean + half_width, bounds[1])))


def proportion_interval(hits: Values, trials: Values, groups: NDArray[np.integer]) -> tuple[float, Interval]:
    """The proportion sum(hits) / sum(trials), with Wilson's score interval.

    The interval uses the effective sample size p (1 - p) / variance, with the variance estimated between
    groups, and at most the number of trials.

    Args:
        hits: The successes of each observation [n], such as an image's bit errors.
        trials: Its trials [n], such as the image's bits.
        groups: The group of each observation [n], numbered from 0.
    """
    proportion, variance, _ = _ratio_and_variance(hits, trials, groups)
    size = float(trials.sum())
    if variance > 0:
        size = min(size, proportion * (1 - proportion) / variance)
    return proportion, wilson_interval(proportion, size)


def calibration_error(confidence: Values, correct: Values) -> float:
    """The expected calibration error (ECE): the mean |confidence - accuracy| over ten equal-width bins.

    Args:
        confidence: The probability given to each predicted class [n].
        correct: 1 where the prediction was right, else 0 [n].
    """
    bins = np.minimum((confidence * 10).astype(np.int64), 9)
    return float(np.abs(np.bincount(bins, confidence - correct)).sum() / len(correct))
