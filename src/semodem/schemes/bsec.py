"""The paper's scheme: training over sampled BSECs, ternary demodulation, and an order for each bit."""

from typing import Annotated, Any, ClassVar, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.phy.bit_loading import choose_orders, thresholds_db
from semodem.phy.bsec import erasure_for_flip
from semodem.schemes.base import Plan, Request, Setup
from semodem.schemes.binary import BinaryScheme, BinarySettings
from semodem.support.settings import Proportion, Settings

Level = Annotated[float, Field(gt=0, le=0.5)]


class BsecSettings(BinarySettings):
    margin: Proportion | tuple[Proportion, ...] = 0.5
    """The paper's a: one for all bits, or one for each."""
    robustness: Level | tuple[Level, Level] = (0.29, 0.45)
    """The paper's alpha: one level (homogeneous), or those of the first and last bit (heterogeneous)."""
    betas: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        (1.0, 0.6, 0.5), min_length=1, max_length=5
    )
    """For 4-, 16-, 64-QAM and so on: the share of alpha that a bit's flip probability may reach."""

    @model_validator(mode="after")
    def _one_margin_a_bit(self) -> Self:
        if isinstance(self.margin, tuple) and len(self.margin) != self.bits:
            raise ValueError(
                f"margin has {len(self.margin)} values for {self.bits} bits; give one, or one a bit"
            )
        return self


class Bsec(BinaryScheme):
    settings_type: ClassVar[type[Settings]] = BsecSettings
    robustness: Tensor
    thresholds_centi_db: Tensor

    def __init__(self, settings: BsecSettings, setup: Setup) -> None:
        super().__init__(settings, setup, settings.margin)
        ends = settings.robustness if isinstance(settings.robustness, tuple) else (settings.robustness,) * 2
        robustness = torch.linspace(*ends, settings.bits, dtype=torch.float64)
        self.register_buffer("robustness", robustness.float(), persistent=False)
        # Stored as integers, so that a sender and a receiver on different machines derive the same plan.
        thresholds = thresholds_db(robustness, self.margin, settings.betas)
        self.register_buffer("thresholds_centi_db", (100 * thresholds).ceil().int())

    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        flip = torch.rand_like(like).mul_(self.robustness)
        return flip, erasure_for_flip(flip, self.margin)

    def plan(self, request: Request) -> Plan:
        if request.modulation:
            return super().plan(request)
        in_range = request.snr_centi_db >= int(self.thresholds_centi_db[:, 0].max())
        return self.plan_for(choose_orders(self.thresholds_centi_db, request.snr_centi_db), in_range)

    def sender_tables(self) -> dict[str, Any]:
        return super().sender_tables() | {"thresholds_centi_db": self.thresholds_centi_db.tolist()}
