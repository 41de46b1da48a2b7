"""What a coder is handed: a model's description, its weights, and its networks as plain callables."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from semodem.models.description import Description

Weights = Mapping[str, NDArray[Any]]
Network = Callable[..., dict[str, NDArray[Any]]]
"""Takes arrays in the order of its graph's inputs, and gives its outputs by name."""


def fingerprint(weights: Weights) -> int:
    """The first 32 bits of the SHA-256 hash of all tensors, in the order of their names, little-endian.

    Weights that a file stores in half precision count as float32.
    """
    digest = hashlib.sha256()
    for name in sorted(weights):
        values = weights[name]
        digest.update(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes())
    return int.from_bytes(digest.digest()[:4], "big")


@dataclass(frozen=True, eq=False)
class TrainedModel:
    """ONNX Runtime runs the networks of a shipped or exported model, and PyTorch those of any other."""

    description: Description
    weights: Weights
    """By their names in the model file, such as "scheme.gains". They must not be changed."""
    networks: Mapping[str, Network]
    """By the names that the scheme's `graphs` gives them."""

    @cached_property
    def fingerprint(self) -> int:
        return fingerprint(self.weights)
