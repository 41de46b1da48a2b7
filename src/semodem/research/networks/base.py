"""The protocol of an encoder and decoder pair, and the types that pass through it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import torch
from torch import Tensor, nn

from semodem.support.errors import SemodemError
from semodem.support.settings import Settings

Size = tuple[int, int]
Output = Literal["tanh", "sigmoid", "linear"]
OUTPUTS: dict[str, type[nn.Module]] = {"tanh": nn.Tanh, "sigmoid": nn.Sigmoid, "linear": nn.Identity}


class Decoded(NamedTuple):
    """The decoder's output, which the tasks read. A field that the decoder does not give is None."""

    picture: Tensor | None = None
    """[B, C, H, W], scaled as the encoder's input is."""
    embedding: Tensor | None = None
    """[B, E], for heads that do not read the picture."""
    penalty: Tensor | None = None
    """A scalar that training adds to the tasks' losses."""
    picture_weights: Tensor | None = None
    """The weight of each picture in the reconstruction loss [B]; by default 1."""


@dataclass(frozen=True)
class OutputSpec:
    """The decoder output spec: which fields of `Decoded` are filled, so that a task can size its head."""

    picture: tuple[int, int, int] | None
    """The picture's (C, H, W) at the training size, or None if there is no picture."""
    embedding: int | None
    """The embedding's length E, or None if there is no embedding."""


@dataclass(frozen=True)
class NetworkShape:
    """The sizes that a network is built for."""

    inputs: tuple[int, ...]
    """(C, H, W) for images, (F,) for a backbone's features."""
    latent: int
    """The number of real latent values for an image of the training size."""
    reads_reliability: bool = False
    """Whether the decoder gets a reliability beside each value."""

    @property
    def image(self) -> tuple[int, int, int]:
        """(C, H, W), for a network that cannot read a backbone's features."""
        if len(self.inputs) != 3:
            raise SemodemError("This network reads images. With data.backbone, use the network 'features'.")
        channels, height, width = self.inputs
        return channels, height, width

    @property
    def received(self) -> int:
        """The input size of a fully connected decoder."""
        return self.latent * (2 if self.reads_reliability else 1)


class Autoencoder(nn.Module, ABC):
    """An encoder from inputs to a real latent, and a decoder from that to a picture, an embedding or both.

    The latent is [B, N], or [B, channels, rows, columns] if the network takes pictures of any size.

    Args:
        settings: The recipe's `[network]` table, as an instance of `settings_type`.
        shape: The sizes of the input and the latent.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The pydantic model that validates the recipe's `[network]` table."""
    any_size: ClassVar[bool] = False
    """Whether the network is fully convolutional, so that its latent grows with the picture."""
    cell: int
    """Set by a network of `any_size`: the side in pixels of the square that a column of the latent covers."""
    embedding_size: int | None = None
    """The length of `Decoded.embedding`, if the decoder gives one."""
    draws_pictures: ClassVar[bool] = True
    """Whether the decoder gives `Decoded.picture`."""

    def __init__(self, settings: Any, shape: NetworkShape) -> None:
        super().__init__()
        self.channels = shape.latent

    def initialise(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Measure the training data before the first step.

        Args:
            batches: Pairs of inputs, as for `encode`, and class indices [B].
        """

    def cells(self, size: Size) -> tuple[int, ...]:
        """The latent's shape after its channel axis.

        Args:
            size: The picture's height and width.
        """
        return tuple(-(-side // self.cell) for side in size) if self.any_size else ()

    @abstractmethod
    def encode(self, inputs: Tensor) -> Tensor:
        """The latent, before any normalisation.

        Args:
            inputs: Scaled images [B, C, H, W], or a backbone's features [B, F].
        """

    def encode_with_shortcut(self, inputs: Tensor) -> tuple[Tensor, Tensor | None]:
        """The latent, and optionally an embedding [B, E] that bypasses the channel, for an auxiliary loss.

        Args:
            inputs: As for `encode`.
        """
        return self.encode(inputs), None

    @abstractmethod
    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        """Decode a received latent.

        Args:
            values: Shaped like the latent.
            reliability: Shaped like `values`, from 0 (not received) to 1 (noiseless), if it is read.
            size: The picture's height and width, for a network that takes any size.
        """


def with_reliability(values: Tensor, reliability: Tensor | None) -> Tensor:
    """Join values [B, N] and any reliabilities [B, N] into the input of a fully connected decoder."""
    return values if reliability is None else torch.cat([values, reliability], dim=1)
