"""The training half of the JSCC schemes whose latent is N bits. `BinaryCoder` sends them."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from semodem.coders.request import Plan, Request
from semodem.modulation.packing import BitPlan
from semodem.modulation.scrambling import sequence
from semodem.phy.validation import to_array
from semodem.research.erasure_channel import sample_bsec
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.bits_through_channel import send_bits, snr_for_rates
from semodem.research.schemes.coded import LatentScheme
from semodem.research.user_channel import WARMUP_SNR_DB
from semodem.support.limits import MAX_SNR_DB
from semodem.support.settings import Settings

_SCRAMBLER_OFFSETS = 64
_CALIBRATION_BATCHES = 12


class BinarySettings(Settings):
    """The keys of `[scheme]` that all binary schemes have."""

    bits: int = Field(96, ge=1, le=16_384)
    """The latent's length N."""
    warmup_epochs: float = Field(5, ge=0)
    """The first epochs have no channel errors (the paper's I_warmup, Section IV-D)."""
    sample_bits: bool = False
    """Sample the bits when sending, as in training. By default they are thresholded at 0.5."""


class BinaryScheme(LatentScheme):
    """The encoder gives each bit's probability of being 1, and the decoder reads 0, 1, or 0.5 for an erasure.

    Training replaces modulation, fading and demodulation by N parallel binary symmetric erasure channels
    (BSECs), whose error rates a subclass draws, or by another model of the bits in `sample_received`.

    Args:
        settings: A `BinarySettings`.
        setup: The data and the training run.
    """

    whitening: Tensor
    """The scrambling bits [N] that are XORed onto the latent before mapping; see `calibrate`."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(settings.bits)
        self.register_buffer("whitening", torch.zeros(settings.bits, dtype=torch.bool))

    @property
    def values_shape(self) -> tuple[int, ...]:
        return (self.settings.bits,)

    @abstractmethod
    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """The bit-flip and erasure probabilities for one training batch, broadcastable to `like` [B, N]."""

    def sample_received(self, ones: Tensor) -> Tensor:
        """What the decoder reads in training [B, N], of bits drawn with the probabilities `ones`."""
        return sample_bsec(ones, *self.draw_error_rates(ones))

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        ones = self.encode(inputs)
        warming_up = epoch < self.settings.warmup_epochs
        if channel := self.setup.user_channel:
            snr_db = (
                torch.tensor(WARMUP_SNR_DB) if warming_up else snr_for_rates(*self.draw_error_rates(ones))
            )
            received, penalty = send_bits(self, channel, ones, snr_db.to(ones).expand_as(ones))
            return self.network.decode(received)._replace(penalty=penalty)
        received = sample_bsec(ones, 0.0, 0.0) if warming_up else self.sample_received(ones)
        # Straight-through estimator: the gradient bypasses the sampling and the channel.
        return self.network.decode(received + (ones - ones.detach()))

    def encode(self, inputs: Tensor) -> Tensor:
        """The probability that each bit is 1 [B, N]."""
        return self.network.encode(inputs).float().sigmoid()

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Choose the segment of the scrambling sequence that brings 16- and 64-QAM nearest to mean power 1.

        A trained encoder uses few distinct codewords, so its QAM points are not equally likely. With an
        arbitrary segment, the mean power can be several per cent off.
        """
        if self.setup.user_channel:  # The networks have learned what that does to these very symbols.
            return
        ones = torch.cat([self.encode(inputs) for inputs, _ in islice(batches, _CALIBRATION_BATCHES)])
        bits, count = to_array(ones > 0.5), self.settings.bits
        segments = sequence((_SCRAMBLER_OFFSETS + 1) * count).reshape(-1, count)[1:].astype(bool)

        def power_error(segment: NDArray[np.bool_]) -> float:
            sent = (BitPlan((order,) * count).modulate(bits ^ segment) for order in (16, 64))
            return max(abs(float(np.mean(np.abs(symbols) ** 2)) - 1) for symbols in sent)

        self.whitening.copy_(torch.from_numpy(min(segments, key=power_error)))

    def symbol_range(self, size: Size) -> tuple[float, float]:
        ends = [self.plan(Request(round(100 * snr_db), size)).symbols for snr_db in (MAX_SNR_DB, -MAX_SNR_DB)]
        return ends[0] or 1, ends[1] or math.inf

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        """Bits are sampled here, where they are counted and where the generator is seeded."""
        bits = latent > (torch.rand_like(latent) if self.settings.sample_bits else 0.5)
        return Transmission(super().modulate(bits, plan).symbols, bits)

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        values = super().demodulate(equalised, snr_db, plan).values
        # A soft value gives a hard decision; ternary ones stay as they are.
        return Reception(values, 0.5 + 0.5 * (values - 0.5).sign())
