"""A lapped transform with gated blocks around it, for photographs of any size."""

from collections.abc import Iterable
from math import prod
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from semodem.coders.photo.blocks import BLOCK, mix_channels, to_channels
from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, Size
from semodem.research.networks.hybrid.blocks import convolution, to_pixels
from semodem.research.networks.photo2.analysis import magnitudes, modulated
from semodem.research.networks.photo2.layers import Stage, Up, compand, down, pointwise
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings
from semodem.support.tiling import tiled

# The principal components of a block that enter the lapped transform.
_LOW_BAND = 40
# The lapped kernels are stored this much too large, so that the optimiser moves them less than the others.
_KERNEL_SCALE = 4
_EIGHTH_WIDTH, _QUARTER_WIDTH = 64, 32
_MIN_VARIANCE = 1e-6
_SAMPLE_PICTURES = 250


class LappedSettings(Settings):
    """The keys of `[network]` for `lapped`. The width and the blocks are those at 1/16 of the resolution."""

    cell: Literal[16] = 16
    width: int = Field(112, ge=2, le=512)
    encoder_blocks: int = Field(2, ge=0, le=16)
    decoder_blocks: int = Field(3, ge=0, le=16)


def _principal_components(features: Tensor) -> tuple[Tensor, Tensor]:
    """The axes of the channels of [B, C, ...] as rows [C, C], strongest first, and a gain for each [C].

    A gain in proportion to variance^-1/4 is the best linear power allocation (Jakubczak and Katabi, 2011).
    """
    rows = features.movedim(1, -1).flatten(0, -2).cpu().double()
    variances, axes = torch.linalg.eigh(rows.T @ rows / len(rows))
    gains = 2 * variances.flip(0).clamp(min=_MIN_VARIANCE) ** -0.25
    return axes.flip(1).T.to(features), gains.to(features)


def _described(coefficients: Tensor) -> Tensor:
    return torch.cat([compand(coefficients), magnitudes(coefficients)], 1)


class Lapped(Autoencoder):
    """The latent has `channels` values for each cell of 16 x 16 pixels, in order of importance.

    The encoder is a linear transform of 32 x 32 pixels, whose coefficients a network scales and shifts. The
    decoder mirrors it, and then refines the picture. Both transforms start as the principal components of
    the training pictures, so the pair is a linear code before the first step. The blocks are `photo-2`'s.
    """

    settings_type = LappedSettings
    any_size = True
    mean: Tensor
    basis: Tensor
    """The principal components of a block of 8 x 8 pixels, as rows."""
    gains: Tensor
    """What each of them is multiplied by."""
    contrast: Tensor
    """The standard deviation of the scaled pixels."""

    def __init__(self, settings: LappedSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        colours, rows, columns = shape.image
        self.cell, self.training_size = settings.cell, (rows, columns)
        self.channels, spare = divmod(shape.latent, cells := prod(self.cells(self.training_size)))
        if spare or self.channels % 2 or not self.channels:
            raise SemodemError(
                f"The network 'lapped' cannot divide {shape.latent // 2} symbols among {cells} cells of "
                "16 x 16 pixels. Give data.shape sides that are multiples of 16, and each cell a whole "
                "number of symbols."
            )
        channels, width, block, small_block = self.channels, settings.width, colours * BLOCK**2, colours * 16
        self.register_buffer("mean", torch.zeros(()))
        self.register_buffer("contrast", torch.ones(()))
        self.register_buffer("basis", torch.eye(block))
        self.register_buffer("gains", torch.ones(block))

        self.transform = nn.Conv2d(_LOW_BAND, channels, 4, 2, 1, bias=False)
        self.blocks_input, self.eighth = pointwise(block, _EIGHTH_WIDTH), Stage(_EIGHTH_WIDTH, 2, False)
        self.to_sixteenth, self.coefficients_input = (
            down(_EIGHTH_WIDTH, width),
            pointwise(2 * channels, width),
        )
        self.encoder = Stage(width, settings.encoder_blocks, False)
        self.encoder_output = pointwise(width, 2 * channels, zero=True)

        self.decoder_input = pointwise(3 * channels, width)
        self.decoder = Stage(width, settings.decoder_blocks, False)
        self.decoder_output = pointwise(width, 2 * channels, zero=True)
        self.inverse = nn.ConvTranspose2d(channels, _LOW_BAND, 4, 2, 1, bias=False)
        self.to_eighth, self.low_input = Up(width, _EIGHTH_WIDTH), pointwise(_LOW_BAND, _EIGHTH_WIDTH)
        self.eighth_again = Stage(_EIGHTH_WIDTH, 2, False)
        self.blocks_output = pointwise(_EIGHTH_WIDTH, block, zero=True)
        self.to_quarter = Up(_EIGHTH_WIDTH, _QUARTER_WIDTH)
        self.quarter_input, self.quarter = (
            pointwise(small_block, _QUARTER_WIDTH),
            Stage(_QUARTER_WIDTH, 1, False),
        )
        self.output = convolution(_QUARTER_WIDTH, small_block, zero=True)
        self.encoder_reach, self.decoder_reach = settings.encoder_blocks + 2, settings.decoder_blocks + 2

    @torch.no_grad()
    def initialise(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        parts = [inputs for inputs, _ in batches]
        stride = max(1, sum(map(len, parts)) // _SAMPLE_PICTURES)
        inputs = torch.cat([part[::stride] for part in parts])
        self.mean.copy_(inputs.mean())
        self.contrast.copy_(inputs.std().clamp(min=_MIN_VARIANCE))
        blocks = self._blocks(inputs)
        basis, gains = _principal_components(blocks)
        self.basis.copy_(basis.half())  # Halves are stored in half the space.
        self.gains.copy_(gains)
        axes, gains = _principal_components(
            functional.pixel_unshuffle(mix_channels(blocks, basis[:_LOW_BAND]), 2)
        )
        count = min(self.channels, len(axes))
        kernels = functional.pad(axes[:count].reshape(count, _LOW_BAND, 2, 2), (1, 1, 1, 1)) * _KERNEL_SCALE
        gains = gains[:count, None, None, None] / self.gains[:_LOW_BAND, None, None]
        self.inverse.weight.zero_()
        self.transform.weight[:count], self.inverse.weight[:count] = kernels * gains, kernels / gains

    def encode(self, inputs: Tensor) -> Tensor:
        return tiled(self._analyse, inputs, self.encoder_reach, scale_in=self.cell)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        received = torch.cat([values, torch.ones_like(values) if reliability is None else reliability], 1)
        picture = tiled(self._synthesise, received, self.decoder_reach, scale_out=self.cell)
        height, width = size or self.training_size
        return Decoded(picture=picture[..., :height, :width])

    def _blocks(self, inputs: Tensor) -> Tensor:
        """The pixels of each block as channels, padded to whole cells, with a deviation of 1/4."""
        below, beside = (-side % self.cell for side in inputs.shape[2:])
        if below or beside:
            inputs = functional.pad(inputs, (0, beside, 0, below), mode="replicate")
        return to_channels((inputs - self.mean) / (4 * self.contrast), BLOCK)

    def _analyse(self, inputs: Tensor) -> Tensor:
        blocks = mix_channels(self._blocks(inputs), self.basis * self.gains[:, None])
        coefficients = self.transform(blocks[:, :_LOW_BAND]) / _KERNEL_SCALE
        eighth = self.eighth(self.blocks_input(compand(blocks)))
        features = self.encoder(self.to_sixteenth(eighth) + self.coefficients_input(_described(coefficients)))
        return modulated(coefficients, self.encoder_output(features))

    def _synthesise(self, received: Tensor) -> Tensor:
        values, reliability = received.contiguous(memory_format=torch.channels_last).chunk(2, 1)
        features = self.decoder(self.decoder_input(torch.cat([_described(values), reliability], 1)))
        low = self.inverse(modulated(values, self.decoder_output(features))) / _KERNEL_SCALE
        eighth = self.eighth_again(self.to_eighth(features) + self.low_input(compand(low)))
        blocks = self.blocks_output(eighth) / 2 + functional.pad(
            low, (0, 0, 0, 0, 0, len(self.gains) - _LOW_BAND)
        )
        draft = to_channels(to_pixels(mix_channels(blocks, self.basis.T / self.gains), BLOCK), 4)
        quarter = self.quarter(self.to_quarter(eighth) + self.quarter_input(3 * draft))
        return to_pixels(draft.float() + self.output(quarter) / 16, 4) * (4 * self.contrast) + self.mean
