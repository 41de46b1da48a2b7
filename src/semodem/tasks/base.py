"""What every task offers to training, to evaluation and to the link."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from semodem.networks import Decoded, OutputSpec, Scaling
from semodem.networks.heads import Head, HeadName
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings


class Batch(NamedTuple):
    inputs: Tensor
    """What the encoder reads: scaled images [B, C, H, W], or a backbone's features [B, F]."""
    labels: Tensor
    """Class indices [B]; zeros where the data has no classes."""

    def take(self, index: Tensor | slice) -> "Batch":
        return Batch(self.inputs[index], self.labels[index])


@dataclass(frozen=True)
class TaskSetup:
    output_spec: OutputSpec
    classes: int
    scaling: Scaling


class TaskSettings(Settings):
    weight: float = Field(1.0, ge=0)


class Task(nn.Module, ABC):
    settings_type: ClassVar[type[TaskSettings]]
    output: ClassVar[str]
    """The field of `Received` that `forward` fills."""
    metric: ClassVar[str]
    """The field of an evaluation point that holds the mean of `scores`."""
    metric_range: ClassVar[tuple[float, float]] = (0, 1)
    """The values that the metric can take, which bound its confidence interval."""
    secondary_metrics: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """Further fields of an evaluation point, which `secondary_scores` measures, with their ranges."""
    negligible: ClassVar[float]
    """A difference in the metric that is not worth airtime."""
    binary_scores: ClassVar[bool] = False
    """Whether each score is 0 or 1."""
    needs_labels: ClassVar[bool] = False
    needs_gallery: ClassVar[bool] = False
    """Whether `scores` compares with the same images sent without errors."""

    def __init__(self, settings: Any, setup: TaskSetup) -> None:
        super().__init__()
        self.weight: float = settings.weight

    @abstractmethod
    def forward(self, decoded: Decoded) -> Tensor:
        """What the receiver hands to its user."""

    @abstractmethod
    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        """A scalar. `decoded` may hold the batch several times over, once for each channel draw."""

    @abstractmethod
    def record(self, output: Tensor, batch: Batch) -> Tensor:
        """The little that evaluation keeps of each image."""

    def scores(self, records: Tensor, gallery: Tensor, labels: Tensor) -> Tensor:
        """The metric of each image [B], from the records of all of them."""
        return records

    def secondary_scores(self, output: Tensor, batch: Batch) -> dict[str, Tensor]:
        """Each of `secondary_metrics` for each image [B]; NaN where the image is too small for it."""
        return {}

    def calibrate(self, validation: Iterable[tuple[Decoded, Batch]]) -> None:
        """Adjust the trained task to validation data."""


class LabelledSettings(TaskSettings):
    head: HeadName = "dense"
    width: int = Field(64, ge=1, le=1024)


class LabelledTask(Task):
    """A task whose head learns from class labels by cross-entropy."""

    settings_type = LabelledSettings
    needs_labels = True

    def __init__(self, settings: LabelledSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        if setup.classes < 2:
            raise SemodemError(
                f"This recipe learns from classes, but the data has {setup.classes}. Put the images in one "
                "folder a class, or train a recipe for pictures alone, such as photo-progressive."
            )
        self.head = Head(settings.head, settings.width, setup.output_spec, setup.classes)

    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        logits = self.head(decoded)
        return functional.cross_entropy(logits, batch.labels.repeat(len(logits) // len(batch.labels)))
