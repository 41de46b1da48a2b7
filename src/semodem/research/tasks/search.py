"""Search among pictures that only the receiver has: features that keep an image's nearest neighbours."""

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from semodem.research.networks import Decoded
from semodem.research.tasks.base import Batch, Task, TaskSettings, TaskSetup
from semodem.support.errors import SemodemError


class SearchSettings(TaskSettings):
    """The keys of `[tasks.search]`."""

    neighbour_weight: float = Field(1.0, ge=0)
    """The weight of the loss on the neighbours, beside that on the cosine similarity."""
    sharpness: float = Field(10.0, gt=0)
    """The inverse temperature of the softmax that turns similarities into a choice of neighbour."""


class Search(Task):
    """Gives the decoder's embedding as unit vectors [B, F]. It needs no labels and knows no classes.

    The metric is the cosine similarity to the same image's features without a channel. The loss also asks
    that both choose the same neighbours among the other images of a batch, by cross-entropy. That spends the
    power on what tells images apart.
    """

    settings_type = SearchSettings
    output = "features"
    metric = "similarity"
    metric_range = (-1, 1)
    negligible = 0.02
    keeps_classes = False

    def __init__(self, settings: SearchSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        if setup.output_spec.embedding is None:
            raise SemodemError(
                "The task 'search' needs a decoder that gives an embedding. Use the network 'projection'."
            )
        self._settings, self._without_channel = settings, setup.without_channel

    def forward(self, decoded: Decoded) -> Tensor:
        assert decoded.embedding is not None
        return functional.normalize(decoded.embedding.float(), dim=1)

    @torch.no_grad()
    def _reference(self, batch: Batch) -> Tensor:
        return self(self._without_channel(batch.inputs))

    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        reference = self._reference(batch)
        received = self(decoded).unflatten(0, (-1, len(reference)))
        itself = torch.eye(len(reference), dtype=torch.bool, device=reference.device)

        def logits(queries: Tensor) -> Tensor:
            # The mask is finite, because a target of 0 times a log-probability of -inf is NaN.
            return (self._settings.sharpness * queries @ reference.T).float().masked_fill(itself, -1e4)

        target = logits(reference).softmax(dim=-1)
        neighbours = -(target * logits(received).log_softmax(dim=-1)).sum(dim=-1)
        return (self._settings.neighbour_weight * neighbours - (received * reference).sum(dim=-1)).mean()

    def record(self, output: Tensor, batch: Batch) -> Tensor:
        return (output * self._reference(batch)).sum(dim=1)
