"""The labelling rule: the nearest class mean, with a calibrated confidence and a test for "nothing near".

In shapes, N is the number of examples, B the number of queries, C that of classes and F that of features.
"""

from dataclasses import dataclass

import torch
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional

FALSE_REJECTION = 0.02
"""The proportion of images of the gallery's own classes that may get the answer "nothing near"."""
_LOG_SCALE_RANGE = (-3.0, 8.0)


@dataclass(frozen=True)
class Calibration:
    """Turns similarities to the class means into decisions, for one channel condition.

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


class ClassMeans:
    """A nearest-mean classifier under the cosine similarity.

    Args:
        features: The examples' unit vectors [N, F], free of channel noise.
        labels: Their class indices [N], from 0 to C - 1, or -1 for an example without a class.

    Attributes:
        counts: The examples of each class [C].

    Example:

    >>> means = ClassMeans(torch.tensor([[1.0, 0], [0.8, 0.6], [0, 1]]), torch.tensor([0, 0, 1]))
    >>> means.similarities(torch.tensor([[0.6, 0.8], [0, 1]])).argmax(dim=1)
    tensor([0, 1])
    """

    def __init__(self, features: Tensor, labels: Tensor) -> None:
        self._features, self._labels = features, labels
        self.counts = (labels + 1).bincount()[1:]
        # Row 0 collects the examples without a class, which spares a copy of all the others.
        sums = features.new_zeros(len(self.counts) + 1, features.shape[1])
        self._sums = sums.index_add_(0, labels + 1, features)[1:]
        self._means = functional.normalize(self._sums, dim=1)

    def similarities(self, queries: Tensor) -> Tensor:
        """The cosine similarity of unit vectors [B, F] to each class mean, [B, C]. The highest wins."""
        return queries @ self._means.T

    def calibrate(self, received: Tensor, rows: Tensor) -> Calibration:
        """Fit the temperature and the threshold by leave-one-out, on examples that went through the channel.

        Args:
            received: Their features at the receiver [B, F]. An example may occur with several noise draws.
            rows: The index of each among the N examples [B]. Its class must have another example.
        """
        labels = self._labels[rows]
        others = functional.normalize(self._sums[labels] - self._features[rows], dim=1)
        similarities = self.similarities(received)
        similarities.scatter_(1, labels[:, None], (received * others).sum(dim=1, keepdim=True))
        return Calibration(
            _fit_scale(similarities, labels, examples=len(rows.unique())),
            float(similarities.amax(dim=1).quantile(FALSE_REJECTION)),
        )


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
