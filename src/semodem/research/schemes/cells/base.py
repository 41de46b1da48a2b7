"""What the schemes for any size share: the ordered latent, the conditions of training, the analog channel."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple, Self

import torch
from pydantic import model_validator
from torch import Tensor

from semodem.coders.cells.analog import decoder_input, despread
from semodem.coders.grid import as_stream, by_cell
from semodem.coders.progressive import scrambling_signs
from semodem.phy.validation import to_tensor
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Setup
from semodem.research.schemes.coded import LatentScheme
from semodem.research.user_channel import UserChannel
from semodem.support.errors import SemodemError
from semodem.support.settings import Decibels, Proportion, Ratio, Settings

# The shares of the training pictures that have the usual length, that fade symbol by symbol, and that lose
# up to `_MAX_LOSS` of their symbols.
_USUAL_SHARE, _FADING_SHARE, _LOSSY_SHARE, _MAX_LOSS = 0.45, 0.08, 0.08, 0.4
# Lengths are drawn up to this far past the end, so that the whole latent gets its share of draws.
_OVERSHOOT = 1.4
_SPREAD_TRACKING = 0.02


class CellSettings(Settings):
    """The keys of `[scheme]` that all schemes have beside a network for any size."""

    ratio: Ratio = 1 / 24
    """The bandwidth ratio that is sent unless a length is asked for. Training dwells on it."""
    min_ratio: Ratio = 1 / 128
    """The lowest in training. A picture is shrunk rather than sent with fewer symbols."""
    max_ratio: Ratio = 1 / 12
    """The highest, which sets the size of the latent: two values for each symbol."""
    snr_db: tuple[Decibels, Decibels] = (0, 18)
    """Each training picture gets an Es/N0 drawn uniformly in dB from this range. Equal ends give one SNR."""

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        if not self.min_ratio <= self.ratio <= self.max_ratio:
            raise ValueError("ratio must lie between min_ratio and max_ratio")
        if self.snr_db[0] > self.snr_db[1]:
            raise ValueError("snr_db must be [lowest, highest]")
        return self


class DigitalSettings(CellSettings):
    """The keys of a scheme that quantises its latent."""

    warmup: Proportion = 0.6
    """This first share of the run sends the latent unquantised, as `deepjscc` does, for exact gradients."""


class Conditions(NamedTuple):
    """What each picture of a training batch is sent under."""

    symbols: Tensor
    """The length [B]."""
    snr_db: Tensor
    """The Es/N0 that the sender plans for [B]."""
    snr: Tensor
    """The Es/N0 of each symbol of the longest stream, as a ratio [B, S]. 0 where it is lost or not sent."""


def as_latent(stream: Tensor, like: Tensor) -> Tensor:
    """`by_cell` for values of the first symbols [B, S, 1 or 2], in the shape of the latent `like`."""
    return by_cell(stream, like.shape[1], like.shape[2])


def _spread_through(channel: UserChannel, latent: Tensor, conditions: Conditions) -> Tensor:
    """The decoder's input after a user's channel, as `AnalogCellCoder` sends. All get the first's length."""
    pairs = as_stream(latent)[:, : int(conditions.symbols[0])]
    power = 2 * pairs.square().mean(dim=(1, 2), keepdim=True) + 1e-12
    scale = power.sqrt() * to_tensor(scrambling_signs(pairs.shape[1]), pairs)
    sent = torch.fft.ifft(torch.complex(*(pairs / scale).unbind(2)), norm="ortho")
    equalised, heard_db = channel(sent, conditions.snr_db[:, None])
    symbols, snr = despread(equalised, 10 ** (heard_db / 10))
    noisy = torch.view_as_real(symbols) * scale
    return decoder_input(
        as_latent(noisy, latent), as_latent((2 * snr[..., None] / power).expand_as(noisy), latent)
    )


class CellScheme(LatentScheme):
    """Training cuts the stream at random lengths (nested dropout), which orders the channels by importance.

    So one model serves a range of ratios. The encoder knows neither the length nor the SNR. The latent is
    [B, C, cells], and the decoder reads an estimate and a reliability for each value, [B, 2, C, cells].
    """

    takes_budget = evaluates_at_own_size = True
    cell: Tensor
    """The side of a cell in pixels, for the coder."""
    spread: Tensor
    """The root mean square of each channel [C], as the analog part of the training left it."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(2 * round(settings.max_ratio * math.prod(setup.shape)), True)
        if not self.network.any_size:
            raise SemodemError("This scheme needs a network for pictures of any size, such as 'lapped'.")
        self.register_buffer("cell", torch.tensor(self.network.cell))
        self.register_buffer("spread", torch.ones(self.network.channels))

    @property
    def any_size(self) -> bool:
        return True

    @property
    def values_shape(self) -> tuple[int, ...]:
        return 2, self.network.channels, math.prod(self.network.cells(self.setup.shape[:2]))

    @abstractmethod
    def through_channel(self, latent: Tensor, conditions: Conditions, size: Size) -> Decoded:
        """Pass a latent [B, C, cells] through the training channel and the decoder."""

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        latent, size = self.encode(inputs), (inputs.shape[-2], inputs.shape[-1])
        conditions = self._draw_conditions(latent)
        if epoch < getattr(self.settings, "warmup", 0) * self.setup.epochs:
            return self.decode(self.analog_channel(latent, conditions), size)
        return self.through_channel(latent, conditions, size)

    def encode(self, inputs: Tensor) -> Tensor:
        return self.network.encode(inputs).float().flatten(2)

    def decode(self, values: Tensor, size: Size) -> Decoded:
        grid = values.unflatten(3, self.network.cells(size))
        return self.network.decode(grid[:, 0], grid[:, 1], size)

    @torch.no_grad()
    def initialise(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        first = list(islice(batches, 8))
        super().initialise(first)
        self.spread.copy_(self.encode(first[0][0][:64]).square().mean(dim=(0, 2)).sqrt().clamp(min=1e-3))

    def analog_channel(self, latent: Tensor, conditions: Conditions) -> Tensor:
        """AWGN at the power of the whole batch, which stands for the flat and busy parts of one picture."""
        if self.training:
            self.spread.lerp_(latent.detach().square().mean(dim=(0, 2)).sqrt(), _SPREAD_TRACKING)
        if channel := self.setup.user_channel:
            return _spread_through(channel, latent, conditions)
        precision = as_latent(conditions.snr[..., None], latent) / self.batch_power(latent, conditions)
        noise = torch.randn_like(latent) * precision.clamp(min=1e-9).rsqrt()
        return decoder_input(latent + noise, precision)

    def batch_power(self, latent: Tensor, conditions: Conditions) -> Tensor:
        """The mean square of the batch's values, up to each picture's own length [B, 1, 1]."""
        layers = latent.square().mean(dim=(0, 2)).view(-1, 2).mean(dim=1)
        starts = torch.arange(len(layers), device=latent.device)
        shares = (conditions.symbols[:, None] / latent.shape[2] - starts).clamp(0, 1)
        return ((shares * layers).sum(dim=1) / shares.sum(dim=1))[:, None, None]

    def _draw_conditions(self, latent: Tensor) -> Conditions:
        settings, most, device = self.settings, latent[0].numel() // 2, latent.device
        usual, length, level, fades, loses, loss = torch.rand(6, len(latent), 1, device=device)
        ratio = settings.min_ratio * (_OVERSHOOT * settings.max_ratio / settings.min_ratio) ** length
        ratio = ratio.where(usual > _USUAL_SHARE, settings.ratio)
        symbols = (ratio / settings.max_ratio * most).round().clamp(1, most).long()
        snr_db = settings.snr_db[0] + (settings.snr_db[1] - settings.snr_db[0]) * level
        gains, luck = torch.rand(2, len(latent), most, device=device)
        snr = 10 ** (snr_db / 10) * (-torch.log1p(-gains)).where(fades < _FADING_SHARE, 1)
        arrives = (torch.arange(most, device=device) < symbols) & (
            luck >= _MAX_LOSS * loss * (loses < _LOSSY_SHARE)
        )
        return Conditions(symbols[:, 0], snr_db[:, 0], snr * arrives)
