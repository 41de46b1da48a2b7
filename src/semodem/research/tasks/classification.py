"""Image classification, measured by accuracy."""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn import functional

from semodem.research.networks import Decoded
from semodem.research.tasks.base import Batch, LabelledSettings, LabelledTask, TaskSetup


class Classification(LabelledTask):
    """Gives class probabilities [B, classes], as softmax(logits / temperature)."""

    output = "probabilities"
    metric = "accuracy"
    negligible = 0.003
    binary_scores = True
    temperature: Tensor

    def __init__(self, settings: LabelledSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        self.register_buffer("temperature", torch.ones(()))

    def forward(self, decoded: Decoded) -> Tensor:
        return (self.head(decoded).float() / self.temperature).softmax(dim=1)

    def record(self, output: Tensor, batch: Batch) -> Tensor:
        return (output.argmax(dim=1) == batch.labels).float()

    def calibrate(self, validation: Iterable[tuple[Decoded, Batch]]) -> None:
        """Temperature scaling: of 37 values from 0.5 to 4, take that of least validation cross-entropy."""
        pairs = [(self.head(decoded), batch.labels) for decoded, batch in validation]
        logits, labels = (torch.cat(parts) for parts in zip(*pairs, strict=True))
        candidates = torch.logspace(-0.3, 0.6, 37).to(logits.device)  # MPS has no logspace.
        losses = torch.stack([functional.cross_entropy(logits / value, labels) for value in candidates])
        self.temperature.copy_(candidates[losses.argmin()])
