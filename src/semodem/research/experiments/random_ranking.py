"""The chance level of retrieval: the mean average precision (mAP) of a random ranking."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import nhypergeom

from semodem.research.tasks.retrieval import HITS


def _expected_precision(others: int, relevant: int) -> float:
    """The number of misses before the kth hit has a negative hypergeometric distribution."""
    misses = np.arange(others - relevant + 1)
    precisions = [
        nhypergeom.pmf(misses, others, others - relevant, hit) @ (hit / (hit + misses))
        for hit in range(1, min(HITS, relevant) + 1)
    ]
    return float(np.mean(precisions)) if precisions else 0.0


def random_map(class_sizes: Sequence[int]) -> float:
    """The expected mAP, as the task `retrieval` defines it, when each image queries all the others.

    >>> round(random_map([2, 2]), 4)  # The one hit is first, second or third: (1 + 1/2 + 1/3) / 3.
    0.6111
    """
    total = sum(class_sizes)
    by_size = {size: _expected_precision(total - 1, size - 1) for size in set(class_sizes) - {0}}
    return sum(size * by_size[size] for size in class_sizes if size) / total
