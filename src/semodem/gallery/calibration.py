"""From the similarities to a gallery's classes to a label and its confidence.

In shapes, B is the number of queries and C that of classes.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats

FALSE_REJECTION = 0.02
"""The proportion of images of the gallery's own classes that may get the answer "nothing near"."""
STRANGER_PRIOR = 0.5
"""The proportion of arriving images that is assumed to be of none of the classes."""
_LOG_SCALE_RANGE = (-3.0, 8.0)
_BISECTIONS, _NEWTON_STEPS, _RIDGE = 12, 25, 1e-9


@dataclass(frozen=True)
class Calibration:
    """Open-set classification for one channel condition.

    P(class) = P(any class | highest similarity) * P(class | any class, similarities). The first factor is
    Platt scaling, and the second temperature scaling.

    Attributes:
        scale: The inverse temperature of the softmax.
        slope: With `offset`, the log-odds of any class against none, from the highest similarity.
        threshold: A query is near the gallery if its highest similarity reaches this.
    """

    scale: float
    slope: float
    offset: float
    threshold: float

    @classmethod
    def fit(cls, similarities: Floats, labels: NDArray[np.int64], examples: int) -> Self:
        """Fit on queries of known classes. With its own class left out, each also stands for a stranger.

        Args:
            similarities: [B, C].
            labels: The true class of each query [B].
            examples: The distinct pictures among the queries. By Laplace's rule of succession, it smooths the
                targets, so that a few flawless examples do not drive every confidence to 1.
        """
        is_own = np.arange(similarities.shape[1]) == labels[:, None]
        own, rival = similarities[is_own], np.where(is_own, -np.inf, similarities).max(axis=1)
        highest, error = np.maximum(own, rival), 1 / (examples + 2)
        scale = _temperature_scaling(similarities, float(np.mean((1 - error) * own + error * rival)))
        return cls(
            scale, *_platt_scaling(highest, rival, error), float(np.quantile(highest, FALSE_REJECTION))
        )

    def probabilities(self, similarities: Floats) -> Floats:
        """The probability of each class, and last that of none of them [B, C + 1]."""
        known = _logistic(self.slope * similarities.max(axis=1, keepdims=True) + self.offset)
        return np.hstack([known * _softmax(self.scale * similarities), 1 - known])

    def labels(self, similarities: Floats) -> NDArray[np.int64]:
        """The nearest class of each query [B], or C where nothing is near."""
        near = similarities.max(axis=1) >= self.threshold
        return np.where(near, similarities.argmax(axis=1), similarities.shape[1])


def _softmax(logits: NDArray[Any]) -> NDArray[Any]:
    powers = np.exp(logits - logits.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)


def _logistic(log_odds: NDArray[Any]) -> NDArray[Any]:
    return (1 + np.tanh(log_odds / 2)) / 2


def _temperature_scaling(similarities: Floats, target: float) -> float:
    """The cross-entropy is least where the expected similarity equals `target`. It rises with the scale."""
    low, high = _LOG_SCALE_RANGE
    for _ in range(_BISECTIONS):
        scale = float(np.exp(middle := (low + high) / 2))
        expected = (_softmax(scale * similarities) * similarities).sum(axis=1).mean()
        low, high = (middle, high) if expected < target else (low, middle)
    return scale


def _platt_scaling(known: Floats, strangers: Floats, error: float) -> tuple[float, float]:
    """Logistic regression on one score, by Newton's method. Gives the slope and the offset."""
    design = np.stack([np.concatenate([known, strangers]), np.ones(2 * len(known))], axis=1)
    targets = np.repeat([1 - error, error], len(known))
    weights, line = np.repeat([1 - STRANGER_PRIOR, STRANGER_PRIOR], len(known)), np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        fitted = _logistic(design @ line)
        hessian = design.T * (weights * fitted * (1 - fitted)) @ design + _RIDGE * np.eye(2)
        line += np.linalg.solve(hessian, design.T @ (weights * (targets - fitted)))
    return float(line[0]), float(line[1])
