"""The baseline that papers call BPG + LDPC: HEVC intra under the standard 5G NR chain."""

import math
from typing import Annotated

from pydantic import BeforeValidator, Field
from torch import Tensor

from semodem.codecs.hevc import Hevc
from semodem.coders.request import Plan, Request
from semodem.modulation.qam import ORDERS, Qam
from semodem.research.channels import noise_variance
from semodem.research.coding.coded_qam import CodedQam
from semodem.research.coding.mode_selection import best_mode
from semodem.research.coding.transport_qam import TransportQam
from semodem.research.schemes.base import Reception, Setup
from semodem.research.schemes.fitted_codec import CodecPlan, FittedCodecScheme
from semodem.support.ratios import as_fraction
from semodem.support.settings import Settings

_DEFAULT_SAMPLES_PER_SYMBOL = 24
_HIGHEST_RATE = 948 / 1024


class HevcLdpcSettings(Settings):
    """The keys of `[scheme]` for `hevc-ldpc`."""

    code_rate: Annotated[float, Field(gt=0, le=_HIGHEST_RATE), BeforeValidator(as_fraction)] | None = None
    """A fixed LDPC rate, such as "2/3", with the CRCs inside it. By default the highest that decodes."""


class HevcLdpc(FittedCodecScheme):
    """A picture of any size is one transport block. If its CRC fails, the receiver shows mid-grey."""

    settings_type = HevcLdpcSettings
    has_threshold = evaluates_at_own_size = True
    codec: Hevc

    def __init__(self, settings: HevcLdpcSettings, setup: Setup) -> None:
        super().__init__(settings, setup, Hevc())

    @property
    def any_size(self) -> bool:
        return True

    def plan(self, request: Request) -> Plan:
        self.codec.check_size(request.size)
        samples = math.prod(request.size) * self.setup.shape[2]
        symbols = self.airtime(request, max(samples // _DEFAULT_SAMPLES_PER_SYMBOL, 1))
        if self.settings.code_rate is None:
            mode = best_mode(symbols, request.snr_centi_db, request.modulation, TransportQam)
            in_range = True
        else:
            mode, in_range = self._at_fixed_rate(symbols, request)
        if mode is None or not mode.message_bits:
            return CodecPlan(symbols, (request.modulation or 4,), request.size, in_range=False)
        return CodecPlan(symbols, (mode.order,), request.size, in_range, mode)

    def _at_fixed_rate(self, symbols: int, request: Request) -> tuple[CodedQam, bool]:
        """The highest order that decodes at the rate, or else the lowest; and whether it decodes."""
        for order in (request.modulation,) if request.modulation else reversed(ORDERS):
            room = round(self.settings.code_rate * symbols * Qam(order).bits_per_symbol)
            mode = TransportQam(order, symbols, room)
            best = best_mode(symbols, request.snr_centi_db, order, TransportQam)
            if best and best.message_bits >= mode.message_bits:
                return mode, True
        return mode, False

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        assert isinstance(plan, CodecPlan)
        assert plan.size is not None
        if not isinstance(plan.mode, TransportQam):
            return Reception(self.pictures([None] * len(equalised), plan.size, equalised.device))
        messages, passed = plan.mode.receive(equalised, noise_variance(snr_db))
        delivered = [message if good else None for message, good in zip(messages, passed, strict=True)]
        return Reception(self.pictures(delivered, plan.size, equalised.device), messages.float())
