"""The settings and the training channel of the schemes that train directly through AWGN."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.coders.request import Request
from semodem.research.user_channel import WARMUP_SNR_DB
from semodem.support.settings import Decibels, Settings


class NoiseTrainedSettings(Settings):
    """The keys of `[scheme]` that DeepJSCC and DeepJSCC-Q share."""

    snr_db: tuple[Decibels, Decibels] = (-10, 10)
    """Each training image gets an Es/N0 drawn uniformly in dB from this range. Equal ends give one SNR."""
    warmup_epochs: float = Field(5, ge=0)
    """The first epochs have no noise."""

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.snr_db[0] > self.snr_db[1]:
            raise ValueError("snr_db must be [lowest, highest]")
        return self

    def covers(self, request: Request) -> bool:
        """Whether the requested SNR is at least the lowest of training."""
        return request.snr_centi_db >= round(100 * self.snr_db[0])

    def with_noise(self, values: Tensor, epoch: float) -> Tensor:
        """Add AWGN to real values [B, N]. Each is the I or the Q of a symbol, so the variance is N0 / 2."""
        if epoch < self.warmup_epochs:
            return values
        snr_db = self.draw_snr_db(values, epoch)
        return values + torch.randn_like(values) * (10 ** (-snr_db / 10) / 2).sqrt()

    def draw_snr_db(self, values: Tensor, epoch: float) -> Tensor:
        """The Es/N0 [B, 1] at which to send each row of `values` [B, N]."""
        low, high = (WARMUP_SNR_DB, WARMUP_SNR_DB) if epoch < self.warmup_epochs else self.snr_db
        return low + (high - low) * torch.rand_like(values[:, :1])
