"""The paper's convolutional encoders and decoders for CIFAR, after Lee, Hu and Kim (arXiv:2302.09174)."""

from abc import abstractmethod
from math import ceil, prod

import torch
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
from semodem.research.networks.layers import Layers, normed_conv
from semodem.research.networks.prelu import PReLU
from semodem.support.settings import Settings

BOTTLENECK_CHANNELS = 8


def _conv(inputs: int, outputs: int, kernel: int, stride: int = 1) -> Layers:
    return [*normed_conv(inputs, outputs, kernel, stride), PReLU()]


def _doubled() -> nn.Module:
    return nn.Upsample(scale_factor=2, mode="bilinear")


class _Res(nn.Module):
    """A residual block. With `last_outputs` it ends the encoder, in that many channels and no activation."""

    def __init__(self, inputs: int, kernel: int, last_outputs: int | None = None) -> None:
        super().__init__()
        outputs = last_outputs or inputs
        self.body = nn.Sequential(
            *_conv(inputs, inputs // 2, kernel), *normed_conv(inputs // 2, outputs, kernel)
        )
        self.skip = nn.Identity() if outputs == inputs else nn.Conv2d(inputs, outputs, 1)
        self.activation = nn.Identity() if last_outputs else PReLU()

    def forward(self, features: Tensor) -> Tensor:
        return self.activation(self.body(features) + self.skip(features))


class ResidualSettings(Settings):
    """The keys of `[network]`: the channels of the widest layers, and the decoder's last activation."""

    width: int = Field(128, ge=8, le=512, multiple_of=8)
    output: Output = "tanh"


class _Bottlenecked(Autoencoder):
    """Convolutions down to 8 channels at a quarter of the size, and a dense layer on each side."""

    settings_type = ResidualSettings

    def __init__(self, settings: ResidualSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        colours, self.height, self.width = shape.image
        bottleneck = (BOTTLENECK_CHANNELS, ceil(self.height / 4), ceil(self.width / 4))
        down, up = self.convolutions(colours, settings.width)
        self.encoder = nn.Sequential(*down, nn.Flatten(), nn.Linear(prod(bottleneck), shape.latent))
        self.expand = nn.Sequential(nn.Linear(shape.received, prod(bottleneck)), nn.Unflatten(1, bottleneck))
        self.decoder = nn.Sequential(*up, OUTPUTS[settings.output]())

    @staticmethod
    @abstractmethod
    def convolutions(colours: int, width: int) -> tuple[Layers, Layers]:
        """The convolutional layers of the encoder and of the decoder."""

    def encode(self, inputs: Tensor) -> Tensor:
        return self.encoder(inputs)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        features = self.expand(with_reliability(values, reliability))
        picture = self.decoder(features.contiguous(memory_format=torch.channels_last))
        return Decoded(picture=picture[..., : self.height, : self.width])


class Residual(_Bottlenecked):
    """Table 1 of Lee, Hu and Kim, which Park et al. use on CIFAR-10."""

    @staticmethod
    def convolutions(colours: int, width: int) -> tuple[Layers, Layers]:
        half, quarter = width // 2, width // 4
        down = [*_conv(colours, quarter, 7), *_conv(quarter, half, 3, 2), _Res(half, 3)]
        down += [*_conv(half, width, 3, 2), *(_Res(width, 3) for _ in range(3))]
        down += [_Res(width, 3, BOTTLENECK_CHANNELS)]
        up = [*_conv(BOTTLENECK_CHANNELS, width, 3), _Res(width, 3), _Res(width, 3)]
        up += [_doubled(), *_conv(width, half, 3), _Res(half, 3)]
        up += [_doubled(), *_conv(half, quarter, 3), _Res(quarter, 3), *normed_conv(quarter, colours, 5)]
        return down, up


class ResidualWide(_Bottlenecked):
    """Table 2 of Lee, Hu and Kim, less one block on each side, which Park et al. use on CIFAR-100."""

    @staticmethod
    def convolutions(colours: int, width: int) -> tuple[Layers, Layers]:
        down = [*_conv(colours, width, 7, 2), *_conv(width, width, 5, 2), _Res(width, 5), _Res(width, 5)]
        down += normed_conv(width, BOTTLENECK_CHANNELS, 5)
        up = [*_conv(BOTTLENECK_CHANNELS, width, 5), _Res(width, 5)]
        up += [
            _doubled(),
            *_conv(width, width, 5),
            _Res(width, 5),
            _doubled(),
            *normed_conv(width, colours, 7),
        ]
        return down, up
