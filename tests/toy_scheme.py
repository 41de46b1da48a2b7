"""A scheme without a network, which plans for an SNR range and keeps a log of what it is told."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch.nn import functional

import semodem
from semodem import Decoded, Plan, Reception, Transmission
from semodem.models.description import Description
from semodem.research.model import Model

RECIPE = {"name": "analog", "scheme": {"name": "analog-pixels"}, "tasks": {"reconstruction": {}}}


@dataclass(frozen=True)
class LoggedPlan(Plan):
    request: semodem.Request | None = None


class AnalogPixels(semodem.Scheme):
    """Sends the first values of the scaled picture as they are, two a symbol."""

    has_network = False
    takes_budget = takes_snr_range = takes_effort = evaluates_at_own_size = True
    any_size: ClassVar[bool] = True

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.modulated, self.demodulated = [], []

    def forward(self, inputs, epoch):
        return Decoded(inputs)

    def plan(self, request):
        height, width = request.size
        return LoggedPlan(request.symbols or 3 * height * width // 2, size=request.size, request=request)

    def modulate(self, latent, plan):
        self.modulated.append(plan.request)
        values = latent.flatten(1)[:, : 2 * plan.symbols]
        return Transmission(torch.complex(values[:, 0::2], values[:, 1::2]))

    def demodulate(self, equalised, snr_db, plan):
        self.demodulated.append((plan.request, snr_db))
        (height, width), values = plan.size, torch.view_as_real(equalised).flatten(1)
        padded = functional.pad(values, (0, 3 * height * width - values.shape[1]))
        return Reception(padded.view(-1, 3, height, width))


def analog_model():
    """Its scheme must be registered, as the fixture `analog` does."""
    return Model(Description(recipe=RECIPE, classes=(), shape=(8, 8, 3), mean=(0.5,) * 3, std=(0.25,) * 3))
