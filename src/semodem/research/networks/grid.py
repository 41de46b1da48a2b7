"""A fully convolutional encoder and decoder, for pictures of any size."""

from math import prod

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, Size
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings
from semodem.support.tiling import tiled


class _Compressor(nn.Module):
    """Divisive normalisation, x / sqrt(1 + mean(x^2)), so that edges stay within the peak amplitude."""

    def forward(self, features: Tensor) -> Tensor:
        return features * (features.square().mean(dim=1, keepdim=True) + 1).rsqrt()


class _GatedBlock(nn.Module):
    """A residual block with a gated linear unit. In the decoder, the reliabilities scale its channels."""

    def __init__(self, width: int, conditions: int = 0) -> None:
        super().__init__()
        # Gating is quadratic in its input, so the encoder's blocks normalise it first, to prevent blow-up.
        self.tame = nn.Identity() if conditions else _Compressor()
        self.spread = nn.Conv2d(width, width, 3, padding=1)
        self.adapt = nn.Conv2d(conditions, width, 1) if conditions else None
        self.merge = nn.Conv2d(width // 2, width, 1)
        self.merge.weight.data.mul_(0.3)

    def forward(self, features: Tensor, reliability: Tensor | None = None) -> Tensor:
        hidden = self.spread(self.tame(features))
        if self.adapt is not None:
            hidden = torch.addcmul(hidden, hidden, self.adapt(reliability))
        gate, signal = hidden.chunk(2, dim=1)
        return features + self.merge(functional.silu(gate) * signal)


class GridSettings(Settings):
    """The keys of `[network]` for `grid`."""

    cell: int = Field(4, ge=2, le=16, multiple_of=2)
    """Pixels along the side of a cell."""
    width: int = Field(64, ge=2, le=512, multiple_of=2)
    encoder_blocks: int = Field(2, ge=0, le=16)
    decoder_blocks: int = Field(3, ge=0, le=16)


class Grid(Autoencoder):
    """The latent has `channels` values for each square cell of pixels. Large pictures are tiled."""

    settings_type = GridSettings
    any_size = True

    def __init__(self, settings: GridSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        colours, height, width = shape.image
        self.cell, self.training_size = settings.cell, (height, width)
        cells = prod(self.cells(self.training_size))
        if shape.latent % (2 * cells):
            raise SemodemError(
                f"The network 'grid' cuts a {width}x{height} image into {cells} cells, so scheme.symbols "
                f"must be a multiple of {cells}."
            )
        self.channels = shape.latent // cells
        patch, hidden = colours * self.cell**2, settings.width
        self.encoder = nn.Sequential(
            nn.Conv2d(colours, hidden, 2 * self.cell, self.cell, padding=self.cell // 2),
            *(_GatedBlock(hidden) for _ in range(settings.encoder_blocks)),
            _Compressor(),
            nn.Conv2d(hidden, self.channels, 1),
        )
        self.entry = nn.Conv2d(2 * self.channels, hidden, 1)
        self.blocks = nn.ModuleList(
            _GatedBlock(hidden, self.channels) for _ in range(settings.decoder_blocks)
        )
        self.exit = nn.Sequential(nn.Conv2d(hidden, patch, 3, padding=1), nn.PixelShuffle(self.cell))
        self.encoder_reach, self.decoder_reach = settings.encoder_blocks + 1, settings.decoder_blocks + 1

    def encode(self, inputs: Tensor) -> Tensor:
        below, beside = (-side % self.cell for side in inputs.shape[2:])
        if below or beside:
            inputs = functional.pad(inputs, (0, beside, 0, below), mode="replicate")
        return tiled(self.encoder, inputs, self.encoder_reach, scale_in=self.cell)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        received = torch.cat([values, torch.ones_like(values) if reliability is None else reliability], dim=1)
        picture = tiled(self._synthesise, received, self.decoder_reach, scale_out=self.cell)
        height, width = size or self.training_size
        return Decoded(picture=picture[..., :height, :width])

    def _synthesise(self, received: Tensor) -> Tensor:
        features = self.entry(received.contiguous(memory_format=torch.channels_last))
        reliability = received[:, self.channels :].contiguous(memory_format=torch.channels_last)
        for block in self.blocks:
            features = block(features, reliability)
        return self.exit(features)
