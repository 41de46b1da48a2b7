"""The training half of the analog scheme, which `AnalogCoder` sends."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.coders.analog import combined, unit_power
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.networks.projection import Projection
from semodem.research.planning.table import PlanTable
from semodem.research.schemes.base import Setup
from semodem.research.schemes.coded import LatentScheme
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


class Analog(LatentScheme):
    """Rateless JSCC without quantisation. Training cuts the stream at random lengths."""

    settings_type = AnalogSettings
    takes_budget = True
    has_plan_table = True
    exact_prefixes = False

    def __init__(self, settings: AnalogSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._period = settings.block * settings.blocks
        self.network = setup.network(2 * self._period, reads_reliability=True)
        self.embeds_directly = isinstance(self.network, Projection)
        # There is no constellation to choose, so the table gets a single candidate that nothing reads.
        self.table = PlanTable(settings.snr_db, settings.symbols, (4,), settings.planning_samples)

    @property
    def values_shape(self) -> tuple[int, ...]:
        return 2, 2 * self._period

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        pairs, (low, high) = self.encode(inputs).float().unflatten(1, (-1, 2)), self.settings.training_snr_db
        draws = torch.rand(2, len(pairs), 1, device=pairs.device)
        # The lengths reach past the end of the latent, so that its last values get their share of draws.
        length = self.settings.shortest * (1.5 * self._period / self.settings.shortest) ** draws[0]
        sent = torch.arange(self._period, device=pairs.device) < length
        snr_db, pairs = low + (high - low) * draws[1], unit_power(pairs, sent, self.settings.block)
        if channel := self.setup.user_channel:
            noisy, snr_db = channel.send_pairs(pairs, snr_db)
        else:
            noisy = pairs + torch.randn_like(pairs) * (2 * 10 ** (snr_db[..., None] / 10)).rsqrt()
        snr = 10 ** (snr_db / 10)
        values = combined(noisy[:, None], (snr * sent)[:, None, :, None])
        return self.decode(values, self.setup.shape[:2])

    def without_channel(self, inputs: Tensor, size: Size) -> Decoded:
        """A projection's own embedding, since that is what its decoder estimates."""
        if self.embeds_directly:
            return Decoded(embedding=self.network.encode_with_shortcut(inputs)[1])
        return super().without_channel(inputs, size)

    def symbol_range(self, size: Size) -> tuple[float, float]:
        return 1, self.settings.symbols

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self.network.decode(values[:, 0], values[:, 1])
