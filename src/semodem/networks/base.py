"""What every encoder and decoder pair offers to a scheme."""

from abc import ABC, abstractmethod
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
    """What a decoder hands to the tasks."""

    picture: Tensor | None = None
    """[B, C, H, W], scaled as the encoder's input is."""
    embedding: Tensor | None = None
    """[B, E], for heads that do not read the picture."""
    penalty: Tensor | None = None
    """A scalar that training adds to the tasks' losses."""
    picture_weights: Tensor | None = None
    """[B]: how much each picture counts in training; by default 1."""


@dataclass(frozen=True)
class OutputSpec:
    """The decoder output spec: which fields of `Decoded` are filled, so that a task can size its head."""

    picture: tuple[int, int, int] | None
    """The picture's (C, H, W) at the training size, or None if there is no picture."""
    embedding: int | None
    """The embedding's length E, or None if there is no embedding."""


@dataclass(frozen=True)
class Layout:
    """The sizes that a network is built for."""

    inputs: tuple[int, ...]
    """(C, H, W) for images, (F,) for a backbone's features."""
    latent: int
    """Real values an image of the training size."""
    reads_reliability: bool = False

    @property
    def image(self) -> tuple[int, int, int]:
        if len(self.inputs) != 3:
            raise SemodemError("This network reads images. With data.backbone, use the network 'features'.")
        channels, height, width = self.inputs
        return channels, height, width

    @property
    def received(self) -> int:
        """How many numbers a vector decoder reads."""
        return self.latent * (2 if self.reads_reliability else 1)


class Autoencoder(nn.Module, ABC):
    """Inputs -> a latent of real values -> a picture, an embedding or both.

    The latent is [B, N], or [B, C, h, w] where the network takes pictures of any size.
    """

    settings_type: ClassVar[type[Settings]]
    any_size: ClassVar[bool] = False
    embedding_size: int | None = None
    draws_pictures: ClassVar[bool] = True

    def __init__(self, settings: Any, layout: Layout) -> None:
        super().__init__()
        self.channels = layout.latent

    def cells(self, size: Size) -> tuple[int, ...]:
        """The latent's shape after its channel axis, for a picture of `size`."""
        return ()

    @abstractmethod
    def encode(self, inputs: Tensor) -> Tensor: ...

    def encode_with_shortcut(self, inputs: Tensor) -> tuple[Tensor, Tensor | None]:
        """The latent, and optionally an embedding that skips it, from which training learns faster."""
        return self.encode(inputs), None

    @abstractmethod
    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        """`reliability` is shaped as `values`, from 0 (not received) to 1 (certain)."""


def with_reliability(values: Tensor, reliability: Tensor | None) -> Tensor:
    return values if reliability is None else torch.cat([values, reliability], dim=1)
