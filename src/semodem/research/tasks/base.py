"""The protocol that every task follows, for training, evaluation and `Link.receive`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from semodem.research.networks import Decoded, OutputSpec, Scaling
from semodem.research.networks.heads import Head, HeadName
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings


class Batch(NamedTuple):
    """B images with their labels, on the model's device."""

    inputs: Tensor
    """What the encoder reads: scaled images [B, C, H, W], or a backbone's features [B, F]."""
    labels: Tensor
    """Class indices [B]; zeros where the data has no classes."""

    def take(self, index: Tensor | slice) -> "Batch":
        """The images at `index`."""
        return Batch(self.inputs[index], self.labels[index])


@dataclass(frozen=True)
class TaskSetup:
    """What a task is built for: the decoder's output, the number of classes, and the pixel scaling."""

    output_spec: OutputSpec
    classes: int
    scaling: Scaling
    without_channel: Callable[[Tensor], Decoded]
    """What the decoder gives for `Batch.inputs` when there is no channel."""


class TaskSettings(Settings):
    """The keys that every `[tasks.NAME]` table has."""

    weight: float = Field(1.0, ge=0)
    """The task's weight in the training loss. For reconstruction, this is the paper's lambda."""


class Task(nn.Module, ABC):
    """One thing that the receiver computes, such as a label or a picture.

    Args:
        settings: The recipe's table for this task, as an instance of `settings_type`.
        setup: What the decoder gives.
    """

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
    """A gain in the metric that is too small to spend more symbols on."""
    binary_scores: ClassVar[bool] = False
    """Whether each score is 0 or 1, which makes the metric a proportion."""
    needs_labels: ClassVar[bool] = False
    """Whether training and scoring need class labels."""
    keeps_classes: ClassVar[bool] = True
    """Whether the model's description lists the classes of its training data."""
    needs_gallery: ClassVar[bool] = False
    """Whether `scores` compares with the same images sent without errors."""

    def __init__(self, settings: Any, setup: TaskSetup) -> None:
        super().__init__()
        self.weight: float = settings.weight

    @abstractmethod
    def forward(self, decoded: Decoded) -> Tensor:
        """The task's result [B, ...], as `Received` holds it."""

    @abstractmethod
    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        """The scalar loss. `decoded` may hold the batch several times, once for each channel draw."""

    @abstractmethod
    def record(self, output: Tensor, batch: Batch) -> Tensor:
        """Reduce the result of `forward` to what `scores` needs of each image, [B] or [B, F]."""

    def scores(self, records: Tensor, gallery: Tensor, labels: Tensor) -> Tensor:
        """The metric of each image [n].

        Args:
            records: What `record` gave for the whole test set [n, ...].
            gallery: The same for the images sent without noise, if the task `needs_gallery`.
            labels: Class indices [n].
        """
        return records

    def secondary_scores(self, output: Tensor, batch: Batch) -> dict[str, Tensor]:
        """Each of `secondary_metrics` for each image [B]; NaN where the image is too small for it."""
        return {}

    def calibrate(self, validation: Iterable[tuple[Decoded, Batch]]) -> None:
        """Fit constants to validation data, once the weights are final."""


class LabelledSettings(TaskSettings):
    """The keys of a task that learns from labels; `semodem.research.networks.heads.Head` explains both."""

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
