"""The base of the JSCC schemes whose latent is N bits, sent on QAM without FEC."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

from semodem.coders.request import Plan, Request
from semodem.modulation.packing import BitPlan
from semodem.modulation.scrambling import sequence
from semodem.phy.validation import to_array, to_tensor
from semodem.research.erasure_channel import sample_bsec
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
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


class BinaryScheme(Scheme):
    """The encoder gives each bit's probability of being 1, and the decoder reads 0, 1, or 0.5 for an erasure.

    Training replaces modulation, fading and demodulation by N parallel binary symmetric erasure channels
    (BSECs), whose error rates a subclass draws.

    Args:
        settings: A `BinarySettings`.
        setup: The data and the training run.
        margin: The width of the demodulator's erasure zone as a fraction of the constellation's minimum
            distance, for all bits or for each. 0 gives hard decisions.
    """

    exportable = True
    margin: Tensor
    whitening: Tensor
    """The scrambling bits [N] that are XORed onto the latent before mapping; see `calibrate`."""

    def __init__(self, settings: Any, setup: Setup, margin: float | tuple[float, ...] = 0.0) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(settings.bits)
        self.register_buffer("margin", torch.tensor(margin, dtype=torch.float32), persistent=False)
        self.register_buffer("whitening", torch.zeros(settings.bits, dtype=torch.bool))

    @abstractmethod
    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """The bit-flip and erasure probabilities for one training batch, broadcastable to `like` [B, N]."""

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        ones = self.encode(inputs)
        warming_up = epoch < self.settings.warmup_epochs
        flip, erasure = (0.0, 0.0) if warming_up else self.draw_error_rates(ones)
        received = sample_bsec(ones, flip, erasure)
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
        bits = torch.cat([self.encode(inputs) > 0.5 for inputs, _ in islice(batches, _CALIBRATION_BATCHES)])
        count = self.settings.bits
        segments = to_tensor(sequence((_SCRAMBLER_OFFSETS + 1) * count), bits).view(-1, count)[1:].bool()

        def power_error(segment: Tensor) -> float:
            sent = (BitPlan((order,) * count).modulate(to_array(bits ^ segment)) for order in (16, 64))
            return max(abs(float((abs(symbols) ** 2).mean()) - 1) for symbols in sent)

        self.whitening.copy_(min(segments, key=power_error))

    def plan(self, request: Request) -> Plan:
        return self.plan_for(((request.modulation or 4),) * self.settings.bits)

    @staticmethod
    def plan_for(orders: tuple[int, ...], in_range: bool = True) -> Plan:
        """The plan that sends bit i on a QAM of `orders[i]` points."""
        return Plan(BitPlan(orders).symbols, orders, in_range=in_range)

    def symbol_range(self, size: Size) -> tuple[float, float]:
        ends = [self.plan(Request(round(100 * snr_db), size)).symbols for snr_db in (MAX_SNR_DB, -MAX_SNR_DB)]
        return ends[0] or 1, ends[1] or math.inf

    def sender_tables(self) -> dict[str, Any]:
        """The tables of a fixed modulation: each bit lists its order and those below, all from -300 dB."""
        always = round(-100 * MAX_SNR_DB)
        orders = self.plan(Request(always, self.setup.shape[:2])).orders
        return {
            "mapping": "bits",
            "thresholds_centi_db": [[always] * (order.bit_length() // 2) for order in orders],
            "whitening": self.whitening.int().tolist(),
            "margin": self.margin.expand(self.settings.bits).tolist(),
        }

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        bits = latent > (torch.rand_like(latent) if self.settings.sample_bits else 0.5)
        return Transmission(
            to_tensor(BitPlan(plan.orders).modulate(to_array(bits ^ self.whitening)), bits), bits
        )

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        scrambled = BitPlan(plan.orders).demodulate(to_array(equalised), to_array(self.margin))
        ternary = (to_tensor(scrambled, equalised) - self.whitening.float()).abs_()
        return Reception(ternary, ternary)
