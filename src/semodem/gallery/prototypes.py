"""The labelling rule: the similarity of a query to each class of a gallery.

In shapes, N is the number of examples, B the number of queries, C that of classes and F that of features.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats
from semodem.gallery.calibration import Calibration

MOST_EXAMPLES = 10_000
"""The most examples that a query is compared with singly. It bounds the time of a calibration."""
# With a smaller quota, the nearest example is too noisy a guide, and the class means decide alone.
_LEAST_QUOTA = 10
_QUERIES_PER_BATCH = 512
_LEAST_LENGTH = 1e-12

Indices = NDArray[np.int64]
View = Callable[[Floats], Floats]
"""Maps a gallery's unit vectors [N, F] to those that a transmission can carry of them."""


def unit(vectors: Floats) -> Floats:
    """Scale the last axis to length 1. Zeros stay zeros."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(_LEAST_LENGTH)


class Prototypes:
    """Scores a class by the mean of two cosine similarities: to its mean, and to its nearest example.

    The class mean averages out the noise of single pictures. The nearest example serves a class that holds
    several kinds of thing, whose mean resembles none of them.

    Args:
        features: The examples' unit vectors [N, F], free of channel noise.
        labels: Their class indices [N], from 0 to C - 1, or -1 for an example without a class.

    Attributes:
        counts: The examples of each class [C].

    Example:

    >>> prototypes = Prototypes(np.float32([[1, 0], [0.8, 0.6], [0, 1]]), np.array([0, 0, 1]))
    >>> prototypes.similarities(np.float32([[0.6, 0.8], [0, 1]])).argmax(axis=1)
    array([0, 1])
    """

    def __init__(self, features: Floats, labels: Indices) -> None:
        self._features, self._labels = features, labels
        self.counts = np.bincount(labels + 1)[1:]
        members = np.split(labels.argsort(stable=True)[-self.counts.sum() :], self.counts.cumsum()[:-1])
        self._sums = np.stack([features[rows].sum(axis=0) for rows in members])
        # An equal quota of each class is compared singly, evenly spaced.
        quota = MOST_EXAMPLES // len(members)
        self._rows = np.concatenate(
            [rows[np.arange(len(rows)) * quota % len(rows) < quota] for rows in members]
        )
        self._rows = self._rows[: 0 if quota < _LEAST_QUOTA else None]
        self._view: View = lambda vectors: vectors
        self._means, self._examples = unit(self._sums), features[self._rows]

    def through(self, view: View) -> Self:
        """The same rule, with each class mean and each example replaced by what `view` makes of it."""
        seen = copy(self)
        seen._view = lambda vectors: view(self._view(vectors))
        seen._means = view(self._means)
        seen._examples = view(self._examples) if len(self._rows) else self._examples
        return seen

    def similarities(self, queries: Floats) -> Floats:
        """The score of each class for unit vectors [B, F]: from -1 to 1, [B, C]. The highest wins."""
        return self._with_nearest(queries @ self._means.T, queries, np.full(len(queries), -1))

    def calibrate(self, received: Floats, rows: Indices) -> Calibration:
        """Fit a calibration by leave-one-out, on examples that went through the channel.

        Args:
            received: Their features at the receiver [B, F]. An example may occur with several noise draws.
            rows: The index of each among the N examples [B]. Its class must have another example.
        """
        labels = self._labels[rows]
        others = self._view(unit(self._sums[labels] - self._features[rows]))
        to_means = received @ self._means.T
        to_means[np.arange(len(rows)), labels] = np.vecdot(received, others)
        return Calibration.fit(self._with_nearest(to_means, received, rows), labels, len(np.unique(rows)))

    def _with_nearest(self, to_means: Floats, queries: Floats, left_out: Indices) -> Floats:
        """Average `to_means` [B, C] with the similarity to each class's nearest example, bar a row [B]."""
        if not len(self._rows):
            return to_means
        starts = np.searchsorted(self._labels[self._rows], np.arange(len(self.counts)))
        nearest = np.empty_like(to_means)
        for start in range(0, len(queries), _QUERIES_PER_BATCH):
            part = slice(start, start + _QUERIES_PER_BATCH)
            each = np.where(self._rows == left_out[part, None], -1, queries[part] @ self._examples.T)
            nearest[part] = np.maximum.reduceat(each, starts, axis=1)
        return (to_means + nearest) / 2
