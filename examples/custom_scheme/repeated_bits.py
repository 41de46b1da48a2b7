"""A scheme from outside semodem: learned bits under a repetition code on 4-QAM, with soft combining."""

import torch
from pydantic import Field
from torch import Tensor

from semodem import Decoded, Plan, Reception, Request, Scheme, Settings, Setup, Transmission
from semodem.phy import Qam

QPSK = Qam(4)


class RepeatedBitsSettings(Settings):
    bits: int = Field(32, ge=2, multiple_of=2)
    copies: int = Field(3, ge=1)


class RepeatedBits(Scheme):
    settings_type = RepeatedBitsSettings

    def __init__(self, settings: RepeatedBitsSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.network = setup.network(settings.bits)

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        """Signs with a straight-through gradient, on 4-QAM through AWGN or the user's channel."""
        soft = self.encode(inputs).tanh()
        signs = (soft + (soft.sign() - soft).detach()).float()
        heard, _ = self.setup.channel(torch.complex(signs[:, 0::2], signs[:, 1::2]) / 2**0.5, snr_db=0)
        return self.network.decode((2**0.5 * torch.view_as_real(heard).flatten(1)).tanh())

    def plan(self, request: Request) -> Plan:
        return Plan(symbols=self.settings.copies * self.settings.bits // 2, orders=(4,))

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        bits = latent < 0
        return Transmission(QPSK.modulate(bits.repeat(1, self.settings.copies)), bits)

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        llr = QPSK.llr(equalised, 10 ** (-snr_db / 10)).unflatten(1, (self.settings.copies, -1)).sum(dim=1)
        return Reception((llr / 2).tanh(), (llr < 0).float())
