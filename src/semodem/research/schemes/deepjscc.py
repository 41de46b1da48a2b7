"""A baseline of the paper: analog JSCC, whose latent values are sent without quantisation."""

import torch
from pydantic import Field
from torch import Tensor

from semodem.coders.request import Plan, Request
from semodem.research.networks import Decoded
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
from semodem.research.schemes.noise_trained import NoiseTrainedSettings


class DeepJsccSettings(NoiseTrainedSettings):
    """The keys of `[scheme]` for `deepjscc`."""

    values: int = Field(96, ge=1, le=16_384)
    """The latent's length N, which is also the number of channel uses."""


class DeepJscc(Scheme):
    """DeepJSCC (Bourtsoulatze, Kurka and Gündüz, IEEE TCCN, 2019), as Park et al. compare with it.

    Each of N values from 0 to 2 takes one channel use, on the I axis. There is no power normalisation, and
    training pushes the mean power towards 2. Evaluation reports the measured power.
    """

    settings_type = DeepJsccSettings

    def __init__(self, settings: DeepJsccSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(settings.values)

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        values = self.encode(inputs)
        if channel := self.setup.user_channel:
            return self.network.decode(channel(values + 0j, self.settings.draw_snr_db(values, epoch))[0].real)
        return self.network.decode(self.settings.with_noise(values, epoch))

    def encode(self, inputs: Tensor) -> Tensor:
        return 2 * self.network.encode(inputs).float().sigmoid()

    def plan(self, request: Request) -> Plan:
        """There is no constellation, so `request.modulation` changes nothing."""
        return Plan(self.settings.values, in_range=self.settings.covers(request))

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        return Transmission(torch.complex(latent, torch.zeros_like(latent)))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        return Reception(equalised.real)
