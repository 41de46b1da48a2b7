"""What the schemes that send N stochastic bits have in common."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

from semodem.networks import Decoded
from semodem.networks.base import Size
from semodem.phy.bsec import sample_bsec
from semodem.phy.packing import BitPlan
from semodem.phy.scrambling import sequence
from semodem.schemes.base import Plan, Reception, Request, Scheme, Setup, Transmission
from semodem.support.limits import MAX_SNR_DB
from semodem.support.settings import Settings

_STRETCHES = 64
_CALIBRATION_BATCHES = 12


class BinarySettings(Settings):
    bits: int = Field(96, ge=1, le=16_384)
    warmup_epochs: float = Field(5, ge=0)
    sample_bits: bool = False
    """Draw the bits when sending, as in training. The default thresholds them, so that sending repeats."""


class BinaryScheme(Scheme):
    """A sigmoid gives each bit's probability of being 1; the decoder reads 0, 0.5 or 1."""

    exportable = True
    margin: Tensor
    whitening: Tensor
    """Bits [N] that are XORed onto the code before packing; see `calibrate`."""

    def __init__(self, settings: Any, setup: Setup, margin: float | tuple[float, ...] = 0.0) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(settings.bits)
        self.register_buffer("margin", torch.tensor(margin, dtype=torch.float32), persistent=False)
        self.register_buffer("whitening", torch.zeros(settings.bits, dtype=torch.bool))

    @abstractmethod
    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """Flip and erasure probabilities for one training batch, broadcastable to `like` [B, N]."""

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        ones = self.encode(inputs)
        warming_up = epoch < self.settings.warmup_epochs
        flip, erasure = (0.0, 0.0) if warming_up else self.draw_error_rates(ones)
        received = sample_bsec(ones, flip, erasure)
        # The gradient skips sampling and channel, and reaches the probabilities unchanged.
        return self.network.decode(received + (ones - ones.detach()))

    def encode(self, inputs: Tensor) -> Tensor:
        return self.network.encode(inputs).float().sigmoid()

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Pick the stretch of the scrambling sequence under which 16- and 64-QAM are nearest to power 1.

        A trained code has few distinct words, so one fixed stretch can leave its power several percent off.
        """
        bits = torch.cat([self.encode(inputs) > 0.5 for inputs, _ in islice(batches, _CALIBRATION_BATCHES)])
        count = self.settings.bits
        stretches = sequence((_STRETCHES + 1) * count).view(-1, count)[1:].bool().to(bits.device)

        def power_error(stretch: Tensor) -> float:
            sent = (BitPlan((order,) * count).modulate(bits ^ stretch) for order in (16, 64))
            return max(abs(float(symbols.abs().square().mean()) - 1) for symbols in sent)

        self.whitening.copy_(min(stretches, key=power_error))

    def plan(self, request: Request) -> Plan:
        return self.plan_for(((request.modulation or 4),) * self.settings.bits)

    @staticmethod
    def plan_for(orders: tuple[int, ...], in_range: bool = True) -> Plan:
        return Plan(BitPlan(orders).symbols, orders, in_range=in_range)

    def symbol_range(self, size: Size) -> tuple[float, float]:
        ends = [self.plan(Request(round(100 * snr_db), size)).symbols for snr_db in (MAX_SNR_DB, -MAX_SNR_DB)]
        return ends[0] or 1, ends[1] or math.inf

    def sender_tables(self) -> dict[str, Any]:
        """For a plan that no SNR changes: each bit's own order is reached always, and none above it."""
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
        return Transmission(BitPlan(plan.orders).modulate(bits ^ self.whitening), bits)

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        ternary = (BitPlan(plan.orders).demodulate(equalised, self.margin) - self.whitening.float()).abs_()
        return Reception(ternary, ternary)
