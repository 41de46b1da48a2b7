"""The coder of the JSCC schemes whose latent is N bits, sent on QAM without FEC."""

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Bits, Floats, Symbols, arrived
from semodem.coders.latent import LatentCoder
from semodem.coders.request import Plan, Request
from semodem.models.trained import TrainedModel
from semodem.modulation.bit_loading import choose_orders
from semodem.modulation.packing import BitPlan
from semodem.support.limits import MAX_SNR_DB

ERASURE = 0.5


class BinaryCoder(LatentCoder):
    """Adaptive modulation and ternary demodulation, after Park, Oh, Kim and Jeon (IEEE TCCN 11(1), 2025).

    The encoder gives each bit's probability of being 1, and the decoder reads 0, 1, or 0.5 for an erasure.
    A model without SNR thresholds, such as NECST, sends all bits at one QAM order.

    Attributes:
        margin: The width of the erasure zone over the constellation's minimum distance: one number, or [N].
        soft: Whether the decoder reads each bit's posterior probability of being 1 instead.
    """

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        settings = model.description.settings
        self.bits: int = settings["bits"]
        self.margin = np.asarray(settings.get("margin", 0), np.float32)
        self.soft: bool = settings.get("demodulation") == "soft"
        self._order: int = settings.get("order", 4)
        self._samples_bits: bool = settings["sample_bits"]

    def plan(self, request: Request) -> Plan:
        thresholds = self.model.weights.get("scheme.thresholds_centi_db")
        orders, in_range = (request.modulation or self._order,) * self.bits, True
        if thresholds is not None and not request.modulation:
            orders = choose_orders(thresholds, request.snr_centi_db)
            in_range = request.snr_centi_db >= int(thresholds[:, 0].max())
        return Plan(BitPlan(orders).symbols, orders, in_range=in_range)

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        bits = latent > (np.random.default_rng().random(latent.shape) if self._samples_bits else 0.5)
        return BitPlan(plan.orders).modulate(bits ^ self.model.weights["scheme.whitening"])

    def decide(self, symbols: Symbols, plan: Plan) -> Bits:
        decisions = BitPlan(plan.orders).demodulate(symbols, margin=0)
        return (decisions != self.model.weights["scheme.whitening"]).astype(np.int8)

    def erased(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> NDArray[np.bool_]:
        return self.demodulate(equalised, snr_db, plan) == ERASURE

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        mapping = BitPlan(plan.orders)
        if self.soft:
            llr = mapping.llr(equalised, 10 ** (-snr_db.clip(-MAX_SNR_DB, MAX_SNR_DB) / 10))
            scrambled = 0.5 - 0.5 * np.tanh(llr / 2)
        else:
            scrambled = mapping.demodulate(equalised, self.margin)
        values = np.abs(scrambled - self.model.weights["scheme.whitening"])
        if not (present := arrived(snr_db)).all():
            values[~np.broadcast_to(present, equalised.shape)[:, mapping.symbol_of_bit]] = ERASURE
        return values
