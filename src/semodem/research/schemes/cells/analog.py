"""DeepJSCC and DeepJSCC-Q for pictures of any size."""

from typing import Literal

import torch
from torch import Tensor

from semodem.coders.cells.analog import decoder_input
from semodem.coders.grid import as_stream
from semodem.coders.request import Plan
from semodem.modulation.qam import Qam
from semodem.modulation.quantisation import unit_power_gain
from semodem.phy.validation import to_array, to_tensor
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.quantisation import straight_through_level
from semodem.research.schemes.base import Reception, Transmission
from semodem.research.schemes.cells.base import (
    CellScheme,
    CellSettings,
    Conditions,
    DigitalSettings,
    as_latent,
)


class CellDeepJscc(CellScheme):
    """DeepJSCC (Bourtsoulatze, Kurka and Gündüz, IEEE TCCN, 2019), which `AnalogCellCoder` sends."""

    settings_type = CellSettings

    def through_channel(self, latent: Tensor, conditions: Conditions, size: Size) -> Decoded:
        return self.decode(self.analog_channel(latent, conditions), size)


class CellDeepJsccQSettings(DigitalSettings):
    """The keys of `[scheme]` for `deepjscc-q` beside a network for any size."""

    order: Literal[4, 16, 64, 256, 1024] = 64


class CellDeepJsccQ(CellScheme):
    """DeepJSCC-Q (Tung, Kurka, Jankowski and Gündüz, IEEE JSAIT, 2022), with straight-through gradients."""

    settings_type = CellDeepJsccQSettings

    def through_channel(self, latent: Tensor, conditions: Conditions, size: Size) -> Decoded:
        qam, spread = Qam(self.settings.order), self.spread[:, None]
        values = latent / spread
        gain = self.batch_power(values, conditions).rsqrt() * 0.5**0.5
        usual = round(values.shape[1] * self.settings.ratio / self.settings.max_ratio)
        sample = (values * gain).detach()[:, : max(usual, 1)].reshape(-1, 1)
        gain = gain * unit_power_gain(sample, qam)
        levels = straight_through_level(values * gain, qam)
        if channel := self.setup.user_channel:
            sent = as_stream(levels)[:, : int(conditions.symbols[0])]
            pairs, heard_db = channel.send_pairs(sent, conditions.snr_db[:, None])
            noisy, snr = as_latent(pairs, latent), as_latent(10 ** (heard_db[..., None] / 10), latent)
        else:
            snr = as_latent(conditions.snr[..., None], latent)
            noisy = levels + torch.randn_like(levels) * (2 * snr).clamp(min=1e-9).rsqrt()
        scale = spread / gain
        return self.decode(decoder_input(noisy * scale, 2 * snr / scale**2), size)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        symbols = super().modulate(latent, plan).symbols
        return Transmission(symbols, self._decisions(symbols, plan))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        return Reception(super().demodulate(equalised, snr_db, plan).values, self._decisions(equalised, plan))

    def _decisions(self, symbols: Tensor, plan: Plan) -> Tensor:
        return to_tensor(Qam(plan.orders[0]).demodulate(to_array(symbols), margin=0), symbols)
