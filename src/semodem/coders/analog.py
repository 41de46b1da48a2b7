"""The analog coder: rateless JSCC without quantisation, in which every image has a power of exactly 1."""

import math
from dataclasses import replace

import numpy as np

from semodem.coders.base import Floats, LatentForm, Symbols
from semodem.coders.rateless import RatelessCoder, as_pairs, as_symbols
from semodem.coders.request import Plan, Request, Size
from semodem.models.trained import TrainedModel
from semodem.support.arrays import Array, namespace

_LEAST_ENERGY = 1e-24


def unit_power(pairs: Array, sent: Array, block: int) -> Array:
    """Zero all of `pairs` [B, S, 2] but what is `sent` [B or 1, S], and give that power 1 in each block.

    Like `combined`, it takes arrays or tensors, since training shares it.
    """
    blocks = (pairs * sent[..., None]).reshape(len(pairs), -1, 2 * block)
    symbols = sent.reshape(len(sent), -1, block).sum(2)[..., None]
    energy = (blocks * blocks).sum(2)[..., None].clip(min=_LEAST_ENERGY)
    return (blocks * energy**-0.5 * symbols**0.5).reshape(pairs.shape)


def combined(noisy: Array, snr: Array) -> Array:
    """Maximal-ratio combining of the copies of each symbol, followed by a linear MMSE estimate.

    Args:
        noisy: The received I and Q [B, copies, period, 2].
        snr: The Es/N0 of each symbol as a ratio [B, copies, period, 1]; 0 for one that did not arrive.

    Returns:
        [B, 2, N]: each latent value's estimate at unit variance, and its reliability SNR / (1 + SNR).
    """
    xp, weights = namespace(noisy), snr / (1 + snr.sum(1)[:, None])
    estimate, reliability = math.sqrt(2) * (weights * noisy).sum(1), weights.sum(1)
    return xp.stack([estimate, xp.broadcast_to(reliability, estimate.shape)], 1).reshape(len(noisy), 2, -1)


class AnalogCoder(RatelessCoder):
    """Each pair of latent values is the I and Q of one symbol.

    Each block of each image is scaled to a mean power of 1, and a last, partial block is scaled on its own.
    So the power is exact for any length and for images unlike those of training. The scale is not sent, which
    suits a task that needs only the direction of the embedding. Once the latent is used up, the stream starts
    again, and the receiver combines the copies.
    """

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        settings = model.description.settings
        self._block, self._longest = settings["block"], settings["symbols"]
        self.period = self._block * settings["blocks"]

    def longest(self, size: Size) -> int:
        return self._longest

    def latent_form(self, request: Request) -> LatentForm:
        return LatentForm("gaussian", min(self.period, self._longest), self.least_part)

    def plan(self, request: Request) -> Plan:
        """There is no constellation, so `request.modulation` changes nothing."""
        return replace(self.table.plan(request, self._longest), orders=(), size=None)

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        count = plan.symbols or 0
        places = np.arange(math.ceil(count / self._block) * self._block)
        pairs = latent.reshape(len(latent), -1, 2)[:, places % self.period]
        sent = (places < count)[None].astype(np.float32)
        return as_symbols(unit_power(pairs, sent, self._block)[:, :count])

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        padding, copies = (
            ((0, 0), (0, -equalised.shape[1] % self.period)),
            (len(equalised), -1, self.period),
        )
        snr = np.pad(np.broadcast_to(10 ** (snr_db / 10), equalised.shape), padding).reshape(copies)
        return combined(as_pairs(np.pad(equalised, padding).reshape(copies)), snr[..., None])
