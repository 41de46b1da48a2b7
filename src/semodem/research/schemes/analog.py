"""The analog scheme: rateless JSCC without quantisation, in which every image has a power of exactly 1."""

import math
from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor
from torch.nn import functional

from semodem.coders.request import Plan, Request
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.planning.table import PlanTable
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
from semodem.support.errors import SemodemError
from semodem.support.settings import Decibels, Settings


class AnalogSettings(Settings):
    """The keys of `[scheme]` for `analog`."""

    block: int = Field(64, ge=1, le=4096)
    """The symbols whose power is normalised together."""
    blocks: int = Field(3, ge=1, le=64)
    """The blocks that the latent fills. A longer stream repeats them."""
    symbols: int = Field(512, ge=1, le=16_384)
    """The longest stream."""
    shortest: int = Field(16, ge=1)
    """The shortest stream in training."""
    snr_db: tuple[Decibels, Decibels] = (-10, 20)
    """The range of Es/N0 that the plan table covers."""
    training_snr_db: tuple[Decibels, Decibels] = (-7, 8)
    """The range of Es/N0 in training. Above it, the noise no longer shapes the code."""
    planning_samples: int = Field(200, ge=1, le=1_000_000)
    """The Monte Carlo trials behind each entry of the plan table."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.snr_db[0] >= self.snr_db[1] or self.training_snr_db[0] > self.training_snr_db[1]:
            raise ValueError("an SNR range must be [lowest, highest]")
        if not self.shortest <= self.block * self.blocks <= self.symbols:
            raise ValueError("block times blocks must lie between shortest and symbols")
        return self


class Analog(Scheme):
    """Each pair of latent values is the I and Q of one symbol. Training cuts the stream at random lengths.

    Each block of each image is scaled to a mean power of 1, and a last, partial block is scaled on its own.
    So the power is exact for any length and for images unlike those of training. The scale is not sent, which
    suits a task that needs only the direction of the embedding. Once the latent is used up, the stream starts
    again, and the receiver adds the copies by maximal-ratio combining.
    """

    settings_type = AnalogSettings
    takes_budget = True
    has_plan_table = True
    exact_prefixes = False

    def __init__(self, settings: AnalogSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._period = settings.block * settings.blocks
        self.network = setup.network(2 * self._period, reads_reliability=True)
        # There is no constellation to choose, so the table gets a single candidate that nothing reads.
        self.table = PlanTable(settings.snr_db, settings.symbols, (4,), settings.planning_samples)

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        pairs, (low, high) = self.encode(inputs).float().unflatten(1, (-1, 2)), self.settings.training_snr_db
        draws = torch.rand(2, len(pairs), 1, device=pairs.device)
        # The lengths reach past the end of the latent, so that its last values get their share of draws.
        length = self.settings.shortest * (1.5 * self._period / self.settings.shortest) ** draws[0]
        sent = torch.arange(self._period, device=pairs.device) < length
        snr = 10 ** ((low + (high - low) * draws[1]) / 10)
        noisy = self._unit_power(pairs, sent) + torch.randn_like(pairs) * (2 * snr[..., None]).rsqrt()
        return self.decode(self._combined(noisy, snr * sent), self.setup.shape[:2])

    def without_channel(self, inputs: Tensor, size: Size) -> Decoded:
        """The network's own embedding if it has one, since that is what the decoder estimates."""
        embedding = self.network.encode_with_shortcut(inputs)[1]
        if embedding is None or self.network.draws_pictures:
            return super().without_channel(inputs, size)
        return Decoded(embedding=embedding)

    def symbol_range(self, size: Size) -> tuple[float, float]:
        return 1, self.settings.symbols

    def plan(self, request: Request) -> Plan:
        """There is no constellation, so `request.modulation` changes nothing."""
        snr_db, longest = request.snr_centi_db / 100, self.settings.symbols
        symbols = request.symbols or self.table.length_for(snr_db, longest)
        if symbols > longest:
            raise SemodemError(f"This model has at most {longest} symbols for such an image, not {symbols}.")
        return Plan(symbols, in_range=snr_db >= self.settings.snr_db[0])

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        count, block = plan.symbols or 0, self.settings.block
        places = torch.arange(math.ceil(count / block) * block, device=latent.device)
        pairs = latent.float().unflatten(1, (-1, 2))[:, places % self._period]
        scaled = self._unit_power(pairs, (places < count)[None])
        return Transmission(torch.view_as_complex(scaled[:, :count].contiguous()))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        snr = (10 ** (snr_db / 10)).expand(equalised.shape)
        return Reception(self._combined(torch.view_as_real(equalised), snr))

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self.network.decode(values[:, 0], values[:, 1])

    def _unit_power(self, pairs: Tensor, sent: Tensor) -> Tensor:
        """Zero all of [B, S, 2] but what is `sent` [B or 1, S], and give that power 1 in each block."""
        shape = (-1, self.settings.block)
        blocks = (pairs * sent[..., None]).unflatten(1, shape).flatten(2)
        energy = sent.unflatten(1, shape).sum(dim=2, keepdim=True)
        return (functional.normalize(blocks, dim=2) * energy.sqrt()).view_as(pairs)

    def _combined(self, noisy: Tensor, snr: Tensor) -> Tensor:
        """Maximal-ratio combining of the copies of each symbol, followed by a linear MMSE estimate.

        Args:
            noisy: The received I and Q [B, S, 2].
            snr: The Es/N0 of each symbol as a ratio [B, S]; 0 for one that did not arrive.

        Returns:
            [B, 2, N]: each latent value's estimate at unit variance, and its reliability SNR / (1 + SNR).
        """
        weights = snr[..., None].expand_as(noisy)
        # Dividing by the highest SNR keeps the products finite, even at 300 dB.
        scale = weights.amax(dim=(1, 2), keepdim=True).clamp_min(1)
        parts = torch.stack([math.sqrt(2) * noisy * (weights / scale), weights / scale], dim=1)
        padded = functional.pad(parts, (0, 0, 0, -noisy.shape[1] % self._period))
        sums = padded.unflatten(2, (-1, self._period)).sum(dim=2)
        return (sums / (1 / scale[:, None] + sums[:, 1:])).flatten(2)
