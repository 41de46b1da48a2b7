"""A baseline of the paper: JSCC with a latent that is quantised to QAM points."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from semodem import phy
from semodem.coders.request import Plan, Request
from semodem.modulation.qam import ORDERS, Qam
from semodem.modulation.quantisation import nearest_level, unit_power_gain
from semodem.research.networks import Decoded
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
from semodem.research.schemes.noise_trained import NoiseTrainedSettings

Hardness = Annotated[float, Field(gt=0, le=10_000)]
_CALIBRATION_BATCHES = 8


class DeepJsccQSettings(NoiseTrainedSettings):
    """The keys of `[scheme]` for `deepjscc-q`."""

    bits: int = Field(96, ge=1, le=16_384)
    """Sets the number of symbols: as many as would carry these bits at `order`."""
    order: Literal[4, 16, 64, 256, 1024] = 4
    hardness: tuple[Hardness, Hardness] = (5, 100)
    """The inverse temperature of `soft_to_hard` at the start and at the end of training."""


def soft_to_hard(values: Tensor, qam: Qam, hardness: float) -> Tensor:
    """Soft-to-hard quantisation: the nearest level forward, and the gradient of a soft assignment backward.

    The soft assignment is sum_j softmax_j(-hardness (value - level_j)^2) level_j. For square QAM it factors
    into I and Q, so each axis is quantised alone.

    Args:
        values: Real amplitudes of any shape, on the scale of a constellation of power 1.
        qam: The constellation.
        hardness: The inverse temperature. The higher it is, the nearer the soft assignment is to the hard.
    """
    levels = torch.from_numpy(qam.levels).to(values.device)
    weights = (-hardness * (values - levels.view(-1, *[1] * values.dim())).square()).softmax(dim=0)
    soft = (weights.movedim(0, -1) * levels).sum(dim=-1)
    return nearest_level(values.detach(), qam) + (soft - soft.detach())


class DeepJsccQ(Scheme):
    """DeepJSCC-Q (Tung, Kurka, Jankowski and Gündüz, IEEE JSAIT, 2022), as Park et al. compare with it.

    The latent is normalised to power 1 and quantised. The decoder reads the equalised symbols, with no
    decisions taken.
    """

    settings_type = DeepJsccQSettings
    gains: Tensor
    """For each of `ORDERS`, the gain before quantisation that gives the symbols a mean power of 1."""

    def __init__(self, settings: DeepJsccQSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.symbols = math.ceil(settings.bits / Qam(settings.order).bits_per_symbol)
        self.network = setup.network(2 * self.symbols)
        self.register_buffer("gains", torch.ones(len(ORDERS)))

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        values, qam = self.encode(inputs), Qam(self.settings.order)
        first, last = self.settings.hardness
        hardness = first + (last - first) * epoch / self.setup.epochs
        gain = unit_power_gain(values.detach().reshape(-1, 1), qam)
        levels = soft_to_hard(values * gain, qam, hardness)
        if channel := self.setup.user_channel:
            pairs, _ = channel.send_pairs(
                levels.unflatten(1, (-1, 2)), self.settings.draw_snr_db(levels, epoch)
            )
            return self.network.decode(pairs.flatten(1))
        return self.network.decode(self.settings.with_noise(levels, epoch))

    def encode(self, inputs: Tensor) -> Tensor:
        """Interleaved I and Q values [B, 2 S], with a mean symbol power of 1 in each image."""
        return functional.normalize(self.network.encode(inputs).float(), dim=1) * math.sqrt(self.symbols)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        values = torch.cat([self.encode(inputs) for inputs, _ in islice(batches, _CALIBRATION_BATCHES)])
        self.gains.copy_(torch.cat([unit_power_gain(values.reshape(-1, 1), Qam(order)) for order in ORDERS]))

    def plan(self, request: Request) -> Plan:
        """An order other than that of training quantises the same latent more finely or more coarsely."""
        order = request.modulation or self.settings.order
        return Plan(self.symbols, (order,), in_range=self.settings.covers(request))

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        qam = Qam(plan.orders[0])
        levels = nearest_level(latent * self.gains[ORDERS.index(qam.order)], qam)
        symbols = torch.complex(levels[:, 0::2], levels[:, 1::2])
        return Transmission(symbols, phy.Qam(qam.order).demodulate(symbols, margin=0))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        values = torch.view_as_real(equalised).flatten(1)
        return Reception(values, phy.Qam(plan.orders[0]).demodulate(equalised, margin=0))
