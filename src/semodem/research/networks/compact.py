"""A convolutional encoder with a light dense decoder, for links of a few dozen symbols."""

from math import ceil

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, Size, with_reliability
from semodem.research.networks.layers import Layers, dense_layers, normed_conv
from semodem.research.networks.pooling import AveragePool, GlobalMaxPool
from semodem.support.settings import Settings

_THUMBNAIL = 8


def _conv(inputs: int, outputs: int) -> Layers:
    return [*normed_conv(inputs, outputs, 3), nn.SiLU()]


def _halving(inputs: int, outputs: int) -> Layers:
    convolution, norm = normed_conv(inputs, outputs, 3)
    return [convolution, nn.MaxPool2d(2), norm, nn.SiLU()]


class _Stage(nn.Module):
    """Halve the resolution, then apply a residual block of `depth` convolutions."""

    def __init__(self, inputs: int, outputs: int, depth: int) -> None:
        super().__init__()
        self.down = nn.Sequential(*_halving(inputs, outputs))
        self.refine = nn.Sequential(*(layer for _ in range(depth) for layer in _conv(outputs, outputs)))

    def forward(self, features: Tensor) -> Tensor:
        features = self.down(features)
        return features + self.refine(features)


class CompactSettings(Settings):
    """The keys of `[network]` for `compact`."""

    width: int = Field(32, ge=2, le=512)
    """The channels at half resolution; they double at each of the two halvings that follow."""
    depth: int = Field(1, ge=1, le=8)
    """The convolutions in each residual block."""
    hidden: int = Field(256, ge=1, le=4096)
    """The width of the fully connected layers, and the length of the embedding."""
    picture_step: int = Field(1, ge=1, le=16)
    """The decoder computes one pixel in this many, and interpolates: a few symbols carry no fine detail."""
    mirror: bool = False
    """Once trained, average the features of the image and its mirror image, at twice the cost."""


class Compact(Autoencoder):
    """Encodes globally pooled convolutional features and an 8 x 8 thumbnail. Gives picture and embedding."""

    settings_type = CompactSettings

    def __init__(self, settings: CompactSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        colours, self.height, self.width = shape.image
        width, hidden = settings.width, settings.hidden
        self.embedding_size, self.mirror = hidden, settings.mirror
        self.features = nn.Sequential(
            nn.ZeroPad2d(_centred(self.width) + _centred(self.height)),
            *_halving(colours, width // 2),
            *_conv(width // 2, width),
            _Stage(width, 2 * width, settings.depth),
            _Stage(2 * width, 4 * width, settings.depth),
            GlobalMaxPool(),
            nn.Flatten(),
        )
        # Pooled features say what the object is; the thumbnail says where light and colour are.
        self.thumbnail = nn.Sequential(
            AveragePool((self.height, self.width), _THUMBNAIL),
            nn.Flatten(),
            nn.Linear(colours * _THUMBNAIL**2, 64),
        )
        self.mix = nn.Sequential(
            *dense_layers([4 * width + 64, hidden], nn.SiLU), nn.Linear(hidden, shape.latent)
        )
        self.direct = nn.Linear(4 * width + 64, shape.latent)
        self.shortcut = nn.Linear(4 * width, hidden)
        self.trunk = nn.Sequential(*dense_layers([shape.received, hidden, hidden], nn.SiLU))
        drawn = (colours, ceil(self.height / settings.picture_step), ceil(self.width / settings.picture_step))
        self.painter = nn.Sequential(
            *dense_layers([hidden, hidden], nn.SiLU),
            nn.Linear(hidden, drawn[0] * drawn[1] * drawn[2]),
            nn.Unflatten(1, drawn),
        )

    def encode(self, inputs: Tensor) -> Tensor:
        return self._latent(self._pooled(inputs), inputs)

    def encode_with_shortcut(self, inputs: Tensor) -> tuple[Tensor, Tensor | None]:
        features = self._pooled(inputs)
        return self._latent(features, inputs), self.shortcut(features)

    def _pooled(self, inputs: Tensor) -> Tensor:
        features = self.features(inputs)
        return (
            (features + self.features(inputs.flip(3))) / 2 if self.mirror and not self.training else features
        )

    def _latent(self, features: Tensor, inputs: Tensor) -> Tensor:
        joined = torch.cat([features, self.thumbnail(inputs)], dim=1)
        return self.direct(joined) + self.mix(joined)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        embedding = self.trunk(with_reliability(values, reliability))
        picture = self.painter(embedding)
        if picture.shape[2:] != (self.height, self.width):
            picture = functional.interpolate(picture, (self.height, self.width), mode="bilinear")
        return Decoded(picture, embedding)


def _centred(side: int) -> tuple[int, int]:
    """The padding before and after, up to a multiple of 8, so that three halvings drop no edge."""
    missing = -side % 8
    return missing // 2, missing - missing // 2
