"""What the schemes that train directly through Gaussian noise have in common."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.schemes.base import Request
from semodem.support.settings import Decibels, Settings


class NoiseTrainedSettings(Settings):
    snr_db: tuple[Decibels, Decibels] = (-10, 10)
    """Each training image meets an SNR drawn evenly from this range. Equal ends train for one SNR."""
    warmup_epochs: float = Field(5, ge=0)

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.snr_db[0] > self.snr_db[1]:
            raise ValueError("snr_db must be [lowest, highest]")
        return self

    def covers(self, request: Request) -> bool:
        return request.snr_centi_db >= round(100 * self.snr_db[0])

    def with_noise(self, values: Tensor, epoch: float) -> Tensor:
        """Real values [B, N], each on one axis of a symbol and so with half of the noise variance."""
        if epoch < self.warmup_epochs:
            return values
        low, high = self.snr_db
        snr_db = low + (high - low) * torch.rand_like(values[:, :1])
        return values + torch.randn_like(values) * (10 ** (-snr_db / 10) / 2).sqrt()
