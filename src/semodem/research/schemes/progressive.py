"""The training half of the progressive scheme, which `ProgressiveCoder` sends."""

import math
from collections.abc import Iterable
from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from semodem import phy
from semodem.coders.progressive import scrambling_signs, soft_input
from semodem.coders.request import Plan, Request
from semodem.modulation.qam import ORDERS, Qam
from semodem.modulation.quantisation import GAIN_RANGE, unit_power_gain
from semodem.phy.validation import to_tensor
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.networks.grid import Grid
from semodem.research.quantisation import straight_through_level
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.coded import LatentScheme
from semodem.research.schemes.rateless import Order, RatelessScheme, RatelessSettings
from semodem.research.user_channel import UserChannel
from semodem.support.settings import Decibels, Proportion

_GAIN_TRACKING = 0.1
_FOCUS_SPREAD_DB = 5.0
_CALIBRATION_SAMPLES = 50_000


class ProgressiveSettings(RatelessSettings):
    """The keys of `[scheme]` for `progressive`. Most set the distribution of training channels."""

    shortest: int = Field(1, ge=1)
    """The shortest prefix in training. If it equals `symbols`, the latent learns no order of importance."""
    focus: Proportion = 0.5
    """The proportion of channel draws near the typical length and SNR. The rest are uniform in SNR (dB) and
    in the logarithm of the length."""
    typical_symbols: int = Field(16, ge=1)
    typical_snr_db: Decibels = 0
    length_spread: float = Field(0.3, ge=0)
    """The standard deviation of the logarithm of the length, near the typical one."""
    length_slope: Proportion = 0
    """Makes the typical length proportional to SNR^-length_slope, as rate allocation does under fading."""
    picture_bits: float = Field(0, ge=0)
    """If a draw's capacity C is below this many bits, its picture loss is weighted by (C / picture_bits)^2,
    so that the first symbols serve the label."""
    training_order: Order = 64
    """The QAM order to which training quantises."""
    draws: int = Field(4, ge=1, le=64)
    """Channel draws for each encoded training image. More of them reduce the gradient's variance."""
    clipping_penalty: float = Field(0, ge=0)
    """The weight of a loss on values beyond the outermost level. Those get no other gradient, and a few can
    grow until they dominate the batch norm's variance."""
    power_penalty: float = Field(0, ge=0)
    """The weight of a loss that holds each image's power near 1. Otherwise only the overall mean is 1."""

    @model_validator(mode="after")
    def _shortest_fits(self) -> Self:
        if self.shortest > self.symbols:
            raise ValueError("shortest must not exceed symbols")
        return self


class Progressive(LatentScheme, RatelessScheme):
    """Training cuts the stream at random lengths (nested dropout), which orders the values by importance.

    The latent is [B, C, cells], laid out as `ProgressiveCoder` describes.
    """

    settings_type = ProgressiveSettings
    # The encoder's outputs are larger on its training images, so gains set on them leave the power too low.
    calibrates_on_unseen = True
    gains: Tensor
    """The gain before quantisation that gives a mean power of 1, [len(ORDERS), C]."""

    def __init__(self, settings: ProgressiveSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(2 * settings.symbols, reads_reliability=True)
        # Without this batch norm, every value drifts to one side and the code collapses.
        self.norm = nn.BatchNorm1d(self.network.channels, affine=False)
        self.register_buffer("gains", torch.full((len(ORDERS), self.network.channels), 0.75))
        if self.network.any_size and type(self.network) is not Grid:  # A grid's cell is in the recipe.
            self.register_buffer("cell", torch.tensor(self.network.cell))

    @property
    def any_size(self) -> bool:
        return self.network.any_size

    @property
    def values_shape(self) -> tuple[int, ...]:
        return 2, self.network.channels, math.prod(self.network.cells(self.setup.shape[:2]))

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        latent, shortcut = self.network.encode_with_shortcut(inputs)
        values = self._normalised(latent)
        overshoot, levels = self._overshoot(values), self._training_levels(values)
        size, draws = (inputs.shape[-2], inputs.shape[-1]), self.settings.draws
        sent = levels.repeat(draws, 1, 1)
        snr_db, fraction = self._draw_conditions(len(sent), sent.device)
        # Symbol k of a stream is layer k // cells at cell k % cells, and a layer is two channels.
        place = torch.arange(sent[0].numel() // 2, device=sent.device).view(-1, sent.shape[2])
        arrived = place.repeat_interleave(2, dim=0) < (fraction * place.numel()).round()
        noise_var = 10 ** (-snr_db / 10)
        if channel := self.setup.user_channel:
            noisy, heard_var = _through(channel, sent, snr_db)
        else:
            noisy, heard_var = sent + torch.randn_like(sent) * (noise_var / 2).sqrt(), noise_var
        decoded = self.decode(soft_input(noisy, arrived / (1 + heard_var)), size)
        if shortcut is not None and decoded.embedding is not None and self.training:
            decoded = decoded._replace(embedding=torch.cat([decoded.embedding, shortcut.repeat(draws, 1)]))
        if self.settings.picture_bits:
            capacity = (fraction * place.numel() * (1 + 1 / noise_var).log2()).flatten()
            decoded = decoded._replace(
                picture_weights=(capacity / self.settings.picture_bits).clamp(max=1) ** 2
            )
        penalty = self.settings.clipping_penalty * overshoot
        if self.settings.power_penalty:
            penalty = penalty + self.settings.power_penalty * _power_error(levels)
        return decoded._replace(penalty=penalty)

    def _normalised(self, latent: Tensor) -> Tensor:
        """Give each channel mean 0 and variance 1, as [B, C, cells]."""
        return self.norm(latent.float().reshape(len(latent), latent.shape[1], -1))

    def _training_levels(self, values: Tensor) -> Tensor:
        """Quantise [B, C, cells]. In training, a slow automatic gain control holds each channel's power."""
        order = self.settings.training_order
        gain = self.gains[ORDERS.index(order)]
        levels = straight_through_level(values * gain.clone()[:, None], Qam(order))
        if not self.training:
            return levels
        power = 2 * levels.square().mean(dim=(0, 2))
        gain.mul_(power.detach() ** -_GAIN_TRACKING).clamp_(*GAIN_RANGE)
        return levels * power.rsqrt()[:, None]

    def _draw_conditions(self, count: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """An Es/N0 in dB and the fraction of the stream that is sent, each [count, 1, 1]."""
        settings = self.settings
        focused = torch.rand(count, 1, 1, device=device) < settings.focus

        def draw(low: float, high: float, typical: float | Tensor, spread: float) -> Tensor:
            near = typical + spread * torch.randn(count, 1, 1, device=device)
            return near.where(focused, low + (high - low) * torch.rand_like(near)).clamp(low, high)

        snr_db = draw(settings.snr_db[0], settings.snr_db[1], settings.typical_snr_db, _FOCUS_SPREAD_DB)
        log_snr_excess = (snr_db - settings.typical_snr_db) * (math.log(10) / 10)
        typical = math.log(settings.typical_symbols) - settings.length_slope * log_snr_excess
        shortest, longest = math.log(settings.shortest), math.log(settings.symbols)
        log_length = draw(shortest, longest, typical, settings.length_spread)
        return snr_db, log_length.exp() / settings.symbols

    def _overshoot(self, values: Tensor) -> Tensor:
        """The mean squared distance by which values exceed the quantiser's range."""
        qam = Qam(self.settings.training_order)
        gained = values * self.gains[ORDERS.index(qam.order), :, None].clone()
        return (gained.abs() - math.sqrt(qam.order) / 2 * qam.spacing).relu().square().mean()

    def encode(self, inputs: Tensor) -> Tensor:
        return self._normalised(self.network.encode(inputs))

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Set the gains so that every channel of the latent has mean power 1 at every QAM order."""
        samples: list[Tensor] = []
        for inputs, _ in batches:
            samples.append(self.encode(inputs).transpose(1, 2).flatten(0, 1))
            if sum(map(len, samples)) >= _CALIBRATION_SAMPLES:
                break
        values = torch.cat(samples)
        self.gains.copy_(torch.stack([unit_power_gain(values, Qam(order)) for order in ORDERS]))

    def longest(self, size: Size) -> int:
        return self.coder.lengths(Request(0, size)).most

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        symbols = super().modulate(latent, plan).symbols
        return Transmission(symbols, phy.Qam(plan.orders[0]).demodulate(symbols, margin=0))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        values = super().demodulate(equalised, snr_db, plan).values
        return Reception(values, phy.Qam(plan.orders[0]).demodulate(equalised, margin=0))

    def decode(self, values: Tensor, size: Size) -> Decoded:
        shape = (len(values), self.network.channels, *self.network.cells(size))
        return self.network.decode(values[:, 0].reshape(shape), values[:, 1].reshape(shape), size)


def _through(channel: UserChannel, levels: Tensor, snr_db: Tensor) -> tuple[Tensor, Tensor]:
    """Send whole streams [B, C, cells] as the coder would. Returns what arrives and its N0, in that shape."""
    pairs = levels.unflatten(1, (-1, 2)).transpose(2, 3).flatten(1, 2)
    signs = to_tensor(scrambling_signs(pairs.shape[1]), pairs)
    noisy, heard_db = channel.send_pairs(pairs * signs, snr_db[:, 0])
    layers = (-1, levels.shape[2])
    noise_var = (10 ** (-heard_db / 10)).unflatten(1, layers).repeat_interleave(2, dim=1)
    return (noisy * signs).unflatten(1, layers).transpose(2, 3).flatten(1, 2), noise_var


def _power_error(levels: Tensor) -> Tensor:
    """The mean squared logarithm of the power, over each image's prefixes of whole layers."""
    layer_power = 2 * levels.reshape(len(levels), levels.shape[1] // 2, -1).square().mean(dim=2)
    return (layer_power.cumsum(dim=1) / torch.ones_like(layer_power).cumsum(dim=1)).log().square().mean()
