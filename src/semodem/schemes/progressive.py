"""The progressive scheme: ordered values on QAM levels, of which any prefix decodes.

Each latent value picks a level on one axis of a symbol. The decoder reads each value's linear
minimum-mean-square estimate beside its reliability, and both are 0 for a value that was not sent.
So a receiver needs to know neither the constellation nor how many symbols the sender had in store.
"""

import math
from collections.abc import Iterable
from typing import Any, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn import functional

from semodem.networks import Decoded
from semodem.networks.base import Size
from semodem.phy.qam import ORDERS, Qam
from semodem.phy.quantisation import GAIN_RANGE, nearest_level, unit_power_gain
from semodem.phy.scrambling import sequence
from semodem.schemes.base import Plan, Reception, Request, Setup, Transmission
from semodem.schemes.rateless import Order, RatelessScheme, RatelessSettings
from semodem.support.settings import Decibels, Proportion

_GAIN_TRACKING = 0.1
_FOCUS_SPREAD_DB = 5.0
_CALIBRATION_SAMPLES = 50_000


class ProgressiveSettings(RatelessSettings):
    shortest: int = Field(1, ge=1)
    """The shortest prefix in training. Equal to `symbols`, nothing is ordered."""
    focus: Proportion = 0.5
    """The share of training spent near the typical length and SNR; the rest covers the whole range."""
    typical_symbols: int = Field(16, ge=1)
    typical_snr_db: Decibels = 0
    length_spread: float = Field(0.3, ge=0)
    """The standard deviation of the logarithm of the length, near the typical one."""
    length_slope: Proportion = 0
    """The typical length goes as SNR to the minus this, as it will under a planner on a fading channel."""
    picture_bits: float = Field(0, ge=0)
    """A training draw of less capacity counts less in the picture's loss, so that the label comes first."""
    training_order: Order = 64
    draws: int = Field(4, ge=1, le=64)
    """Channel draws for each encoded training image: the decoder is cheap, and gradients are less noisy."""
    clipping_penalty: float = Field(0, ge=0)
    """Clipped values get no gradient. Without this, a few of them can grow until they swamp the norm."""
    power_penalty: float = Field(0, ge=0)
    """Holds the power of each single image near 1. Without it only the mean over images is."""

    @model_validator(mode="after")
    def _shortest_fits(self) -> Self:
        if self.shortest > self.symbols:
            raise ValueError("shortest must not exceed symbols")
        return self


class Progressive(RatelessScheme):
    settings_type = ProgressiveSettings
    # An encoder is surer of the images that it learnt from, and sends them at a higher power.
    calibrates_on_unseen = True
    exportable = True
    gains: Tensor

    def __init__(self, settings: ProgressiveSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(2 * settings.symbols, reads_reliability=True)
        # Without this norm every value drifts to one side and the code collapses.
        self.norm = nn.BatchNorm1d(self.network.channels, affine=False)
        self.register_buffer("gains", torch.full((len(ORDERS), self.network.channels), 0.75))

    @property
    def any_size(self) -> bool:
        return self.network.any_size

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        latent, shortcut = self.network.encode_with_shortcut(inputs)
        values = self._normalised(latent)
        overshoot, levels = self._overshoot(values), self._training_levels(values)
        size, draws = (inputs.shape[-2], inputs.shape[-1]), self.settings.draws
        sent = levels.repeat(draws, 1, 1)
        snr_db, share = self._draw_conditions(len(sent), sent.device)
        # Symbol k of a stream is layer k // cells at cell k % cells, and a layer is two channels.
        place = torch.arange(sent[0].numel() // 2, device=sent.device).view(-1, sent.shape[2])
        arrived = place.repeat_interleave(2, dim=0) < (share * place.numel()).round()
        noise_var = 10 ** (-snr_db / 10)
        noisy = sent + torch.randn_like(sent) * (noise_var / 2).sqrt()
        decoded = self.decode(_soft_input(noisy, arrived / (1 + noise_var)), size)
        if shortcut is not None and decoded.embedding is not None and self.training:
            decoded = decoded._replace(embedding=torch.cat([decoded.embedding, shortcut.repeat(draws, 1)]))
        if self.settings.picture_bits:
            capacity = (share * place.numel() * (1 + 1 / noise_var).log2()).flatten()
            decoded = decoded._replace(
                picture_weights=(capacity / self.settings.picture_bits).clamp(max=1) ** 2
            )
        penalty = self.settings.clipping_penalty * overshoot
        if self.settings.power_penalty:
            penalty = penalty + self.settings.power_penalty * _power_error(levels)
        return decoded._replace(penalty=penalty)

    def _normalised(self, latent: Tensor) -> Tensor:
        """-> [B, C, cells]"""
        return self.norm(latent.float().reshape(len(latent), latent.shape[1], -1))

    def _training_levels(self, values: Tensor) -> Tensor:
        order = self.settings.training_order
        gain = self.gains[ORDERS.index(order)]
        levels = nearest_level(values * gain.clone()[:, None], Qam(order))
        if not self.training:
            return levels
        power = 2 * levels.square().mean(dim=(0, 2))
        gain.mul_(power.detach() ** -_GAIN_TRACKING).clamp_(*GAIN_RANGE)
        return levels * power.rsqrt()[:, None]

    def _draw_conditions(self, count: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """An SNR in dB and the share of the stream that is sent, each [count, 1, 1]."""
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
        qam = Qam(self.settings.training_order)
        gained = values * self.gains[ORDERS.index(qam.order), :, None].clone()
        return (gained.abs() - math.sqrt(qam.order) / 2 * qam.spacing).relu().square().mean()

    def encode(self, inputs: Tensor) -> Tensor:
        return self._normalised(self.network.encode(inputs))

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Set the gains so that every place in the stream has mean power 1 at every order."""
        samples: list[Tensor] = []
        for inputs, _ in batches:
            samples.append(self.encode(inputs).transpose(1, 2).flatten(0, 1))
            if sum(map(len, samples)) >= _CALIBRATION_SAMPLES:
                break
        values = torch.cat(samples)
        self.gains.copy_(torch.stack([unit_power_gain(values, Qam(order)) for order in ORDERS]))

    def longest(self, size: Size) -> int:
        return self.network.channels // 2 * math.prod(self.network.cells(size))

    def sender_tables(self) -> dict[str, Any]:
        """The planner's choices as steps in hundredths of a dB, so that a device interpolates nothing."""
        low, high = self.settings.snr_db
        steps: dict[int, Plan] = {}
        last = None
        for snr in range(math.floor(100 * low), math.ceil(100 * high) + 1):
            if (plan := self.plan(Request(snr, self.setup.shape[:2]))) != last:
                steps[snr] = last = plan
        return {
            "mapping": "levels",
            "longest": self.table.longest,
            "steps": [
                {"from_centi_db": snr, "order": plan.orders[0], "symbols": plan.symbols}
                for snr, plan in steps.items()
            ],
            "gains": dict(zip(map(str, ORDERS), self.gains.tolist(), strict=True)),
        }

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        (order,), count = plan.orders, plan.symbols or 0
        qam, channels = Qam(order), 2 * math.ceil(count / latent.shape[2])
        levels = nearest_level(latent[:, :channels] * self.gains[ORDERS.index(order), :channels, None], qam)
        pairs = levels.unflatten(1, (-1, 2)).transpose(2, 3).flatten(1, 2)[:, :count]
        symbols = torch.view_as_complex(_scrambled(pairs))
        return Transmission(symbols, qam.demodulate(symbols, margin=0))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        assert plan.size is not None
        unsent = self.longest(plan.size) - equalised.shape[1]

        def to_channels(pairs: Tensor) -> Tensor:
            padded = functional.pad(pairs, (0, 0, 0, unsent))
            return padded.unflatten(1, (self.network.channels // 2, -1)).transpose(2, 3).flatten(1, 2)

        pairs = _scrambled(torch.view_as_real(equalised))
        reliability = (snr_db * (math.log(10) / 10)).sigmoid()[..., None].expand_as(pairs)
        values = _soft_input(to_channels(pairs), to_channels(reliability))
        return Reception(values, Qam(plan.orders[0]).demodulate(equalised, margin=0))

    def decode(self, values: Tensor, size: Size) -> Decoded:
        shape = (len(values), self.network.channels, *self.network.cells(size))
        return self.network.decode(values[:, 0].reshape(shape), values[:, 1].reshape(shape), size)


def _power_error(levels: Tensor) -> Tensor:
    """The mean squared logarithm of the power, over each image's prefixes of whole layers."""
    layer_power = 2 * levels.reshape(len(levels), levels.shape[1] // 2, -1).square().mean(dim=2)
    return (layer_power.cumsum(dim=1) / torch.ones_like(layer_power).cumsum(dim=1)).log().square().mean()


def _soft_input(noisy: Tensor, reliability: Tensor) -> Tensor:
    """[B, C, cells] twice -> [B, 2, C, cells]. Reliability is SNR / (1 + SNR), which also shrinks a value."""
    return torch.stack([math.sqrt(2) * noisy * reliability, reliability], dim=1)


def _scrambled(pairs: Tensor) -> Tensor:
    """Flip signs of [B, S, 2] by a fixed sequence, so that a flat picture is no tone. Its own inverse."""
    signs = 1.0 - 2.0 * sequence(2 * pairs.shape[1]).to(pairs.device).view(-1, 2)
    return (pairs * signs).contiguous()
