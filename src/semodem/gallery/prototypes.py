"""The labelling rule: the nearest class, with a calibrated confidence and a test for "nothing near".

In shapes, N is the number of examples, B the number of queries, C that of classes and F that of features.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Self

import torch
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional

FALSE_REJECTION = 0.02
"""The proportion of images of the gallery's own classes that may get the answer "nothing near"."""
MOST_EXAMPLES = 10_000
"""The most examples that a query is compared with singly. It bounds the time of a calibration."""
# With a smaller quota, the nearest example is too noisy a guide, and the class means decide alone.
_LEAST_QUOTA = 10
_QUERIES_AT_ONCE = 512
_LOG_SCALE_RANGE = (-3.0, 8.0)

View = Callable[[Tensor], Tensor]
"""Maps a gallery's unit vectors [N, F] to those that a transmission can carry of them."""


@dataclass(frozen=True)
class Calibration:
    """Turns similarities to the classes into decisions, for one channel condition.

    Attributes:
        scale: The inverse temperature of the softmax.
        threshold: A query is near the gallery if its highest similarity reaches this.
    """

    scale: float
    threshold: float

    def probabilities(self, similarities: Tensor) -> Tensor:
        """The probability of each class [B, C], given that the image belongs to one of them."""
        return (self.scale * similarities).softmax(dim=1)

    def near(self, similarities: Tensor) -> Tensor:
        """Whether each row of `similarities` [B, C] is near any class, bool [B]."""
        return similarities.amax(dim=1) >= self.threshold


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

    >>> prototypes = Prototypes(torch.tensor([[1.0, 0], [0.8, 0.6], [0, 1]]), torch.tensor([0, 0, 1]))
    >>> prototypes.similarities(torch.tensor([[0.6, 0.8], [0, 1]])).argmax(dim=1)
    tensor([0, 1])
    """

    def __init__(self, features: Tensor, labels: Tensor) -> None:
        self._features, self._labels = features, labels
        self.counts = (labels + 1).bincount()[1:]
        # Row 0 collects the examples without a class, which spares a copy of all the others.
        sums = features.new_zeros(len(self.counts) + 1, features.shape[1])
        self._sums = sums.index_add_(0, labels + 1, features)[1:]
        self._rows = _compared_rows(labels, self.counts)
        self._view: View = lambda vectors: vectors
        self._means, self._examples = functional.normalize(self._sums, dim=1), features[self._rows]

    def through(self, view: View) -> Self:
        """The same rule, with each class mean and each example replaced by what `view` makes of it."""
        seen = copy(self)
        seen._view = lambda vectors: view(self._view(vectors))
        seen._means, seen._examples = view(self._means), view(self._examples)
        return seen

    def similarities(self, queries: Tensor) -> Tensor:
        """The score of each class for unit vectors [B, F]: from -1 to 1, [B, C]. The highest wins."""
        return self._with_nearest(queries @ self._means.T, queries, torch.full((len(queries),), -1))

    def calibrate(self, received: Tensor, rows: Tensor) -> Calibration:
        """Fit the temperature and the threshold by leave-one-out, on examples that went through the channel.

        Args:
            received: Their features at the receiver [B, F]. An example may occur with several noise draws.
            rows: The index of each among the N examples [B]. Its class must have another example.
        """
        labels = self._labels[rows]
        others = self._view(functional.normalize(self._sums[labels] - self._features[rows], dim=1))
        to_means = received @ self._means.T
        to_means.scatter_(1, labels[:, None], (received * others).sum(dim=1, keepdim=True))
        similarities = self._with_nearest(to_means, received, rows)
        return Calibration(
            _fit_scale(similarities, labels, examples=len(rows.unique())),
            float(similarities.amax(dim=1).quantile(FALSE_REJECTION)),
        )

    def _with_nearest(self, to_means: Tensor, queries: Tensor, left_out: Tensor) -> Tensor:
        """Average `to_means` [B, C] with the similarity to each class's nearest example, bar a row [B]."""
        if not len(self._rows):
            return to_means
        nearest = torch.full_like(to_means, -1)
        for start in range(0, len(queries), _QUERIES_AT_ONCE):
            part = slice(start, start + _QUERIES_AT_ONCE)
            each = (queries[part] @ self._examples.T).masked_fill_(self._rows == left_out[part, None], -1)
            nearest[part].scatter_reduce_(1, self._labels[self._rows].expand_as(each), each, "amax")
        return (to_means + nearest) / 2


def _compared_rows(labels: Tensor, counts: Tensor) -> Tensor:
    """The examples that a query is compared with singly: an equal quota of each class, evenly spaced."""
    quota = MOST_EXAMPLES // len(counts)
    if quota < _LEAST_QUOTA:
        return labels[:0]
    rows = labels.argsort(stable=True)[len(labels) - int(counts.sum()) :]
    ranks = torch.arange(len(rows)) - (counts.cumsum(0) - counts)[labels[rows]]
    return rows[ranks * quota % counts[labels[rows]] < quota]


def _fit_scale(similarities: Tensor, labels: Tensor, examples: int) -> float:
    """Temperature scaling: minimise the cross-entropy, which is convex in the scale.

    The targets are smoothed by Laplace's rule of succession. Otherwise a few examples that all happen to be
    labelled correctly would drive every confidence to 1.
    """
    error = 1 / (examples + 2)
    own = similarities.gather(1, labels[:, None])[:, 0]
    rival = similarities.scatter(1, labels[:, None], -torch.inf).amax(dim=1)
    target = (1 - error) * own + error * rival

    def cross_entropy(log_scale: float) -> float:
        scale = torch.tensor(log_scale).exp()
        return float(((scale * similarities).logsumexp(dim=1) - scale * target).double().mean())

    best = minimize_scalar(cross_entropy, bounds=_LOG_SCALE_RANGE, options={"xatol": 0.01})
    return float(torch.tensor(best.x).exp())
