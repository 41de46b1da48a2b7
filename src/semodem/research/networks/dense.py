"""The paper's fully connected encoder and decoder for MNIST and Fashion-MNIST."""

from math import prod
from typing import Annotated

from pydantic import Field
from torch import Tensor, nn

from semodem.research.networks.base import (
    OUTPUTS,
    Autoencoder,
    Decoded,
    NetworkShape,
    Output,
    Size,
    with_reliability,
)
from semodem.research.networks.layers import dense_layers
from semodem.support.settings import Settings


class DenseSettings(Settings):
    """The keys of `[network]` for `dense`."""

    hidden: tuple[Annotated[int, Field(ge=1, le=8192)], ...] = Field((512, 256), min_length=1, max_length=16)
    """The widths of the encoder's hidden layers. The decoder has them in reverse."""
    output: Output = "tanh"
    """The decoder's last activation."""


class Dense(Autoencoder):
    """Linear layers with ReLU. The default widths are those of Table I in Park, Oh, Kim and Jeon."""

    settings_type = DenseSettings

    def __init__(self, settings: DenseSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        pixels, hidden = prod(shape.image), settings.hidden
        self.encoder = nn.Sequential(
            nn.Flatten(), *dense_layers([pixels, *hidden]), nn.Linear(hidden[-1], shape.latent)
        )
        self.decoder = nn.Sequential(
            *dense_layers([shape.received, *reversed(hidden)]),
            nn.Linear(hidden[0], pixels),
            OUTPUTS[settings.output](),
            nn.Unflatten(1, shape.image),
        )

    def encode(self, inputs: Tensor) -> Tensor:
        return self.encoder(inputs)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        return Decoded(picture=self.decoder(with_reliability(values, reliability)))
