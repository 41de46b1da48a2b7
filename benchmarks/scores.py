"""The quality of a picture, and means with their 95 % intervals."""

import numpy as np

from semodem.research.evaluation.intervals import mean_interval


def psnr(original: np.ndarray, received: np.ndarray | None) -> float:
    """A missed picture counts as mid-grey."""
    error = original.astype(float) - (128 if received is None else received)
    return float(10 * np.log10(255**2 / np.mean(error**2)))


def summary(values: list[float]) -> dict:
    """The mean over pictures, its 95 % interval, and each value."""
    mean, interval = mean_interval(np.array(values), np.arange(len(values)))
    return {"mean": mean, "ci": interval, "each": np.round(values, 2).tolist()}


def estimate(values: np.ndarray) -> list[float]:
    """The mean of independent values, and both ends of its 95 % interval."""
    mean, interval = mean_interval(values, np.arange(len(values)))
    return [round(each, 4) for each in (mean, *interval)]
