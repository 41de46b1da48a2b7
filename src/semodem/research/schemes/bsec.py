"""The paper's digital JSCC scheme: robust demodulation, training over BSECs, and adaptive modulation."""

from typing import Annotated, ClassVar, Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.modulation.bit_loading import thresholds_db
from semodem.phy.validation import to_array
from semodem.research.erasure_channel import erasure_for_flip
from semodem.research.llr_channel import sample_posteriors, snr_for_flip
from semodem.research.schemes.base import Setup
from semodem.research.schemes.binary import BinaryScheme, BinarySettings
from semodem.support.settings import Proportion, Settings

Level = Annotated[float, Field(gt=0, le=0.5)]


class BsecSettings(BinarySettings):
    """The keys of `[scheme]` for `bsec`. results/paper.md maps them to the paper's symbols."""

    margin: Proportion | tuple[Proportion, ...] = 0.5
    """The paper's a: the width of the erasure zone over the minimum distance, for all bits or for each."""
    robustness: Level | tuple[Level, Level] = (0.29, 0.45)
    """The paper's alpha, a bit's highest flip probability in training. One value serves all bits
    (homogeneous); two are those of the first and the last bit, with even steps between (heterogeneous)."""
    betas: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        (1.0, 0.6, 0.5), min_length=1, max_length=5
    )
    """The paper's beta for 4-, 16-, 64-QAM and so on: the fraction of alpha that a bit's BER may reach."""
    demodulation: Literal["ternary", "soft"] = "ternary"
    """With "soft", the decoder reads each bit's posterior probability. `margin` then erases nothing, but
    still turns `robustness` into SNRs, so that the QAM orders are those of the ternary scheme."""

    @model_validator(mode="after")
    def _one_margin_per_bit(self) -> Self:
        if isinstance(self.margin, tuple) and len(self.margin) != self.bits:
            raise ValueError(
                f"margin has {len(self.margin)} values for {self.bits} bits; give one, or one a bit"
            )
        return self


class Bsec(BinaryScheme):
    """The scheme of Park, Oh, Kim and Jeon, "Joint Source-Channel Coding for Channel-Adaptive Digital
    Semantic Communications", IEEE TCCN 11(1), 2025 (arXiv:2311.08146).

    - Demodulation (Section III) erases a bit whose symbol lies near a decision boundary.
    - Training (Section IV) sends bit i over a binary symmetric erasure channel (BSEC). Its flip probability
      is mu ~ Uniform[0, alpha_i], and its erasure probability is what 4-QAM has at that mu. For a = 0.5, that
      is Q(Q^-1(mu) / 3) - mu.
    - Adaptive modulation (Section V) sends bit i on the highest 2^M-QAM whose BER is at most beta_M alpha_i.

    Soft demodulation is our addition; the paper names it as future work. It trains over Gaussian LLRs.
    """

    settings_type: ClassVar[type[Settings]] = BsecSettings
    margin: Tensor
    robustness: Tensor
    """alpha_i [N]."""
    thresholds_centi_db: Tensor
    """The lowest Es/N0 at which each bit may use each order, in hundredths of a dB [N, len(betas)]."""

    def __init__(self, settings: BsecSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.register_buffer("margin", torch.tensor(settings.margin, dtype=torch.float32), persistent=False)
        ends = settings.robustness if isinstance(settings.robustness, tuple) else (settings.robustness,) * 2
        robustness = torch.linspace(*ends, settings.bits, dtype=torch.float64)
        self.register_buffer("robustness", robustness.float(), persistent=False)
        # Stored as integers, so that a sender and a receiver on different machines derive the same plan.
        thresholds = torch.tensor(thresholds_db(to_array(robustness), to_array(self.margin), settings.betas))
        self.register_buffer("thresholds_centi_db", (100 * thresholds).ceil().int())

    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        flip = torch.rand_like(like).mul_(self.robustness)
        return flip, erasure_for_flip(flip, self.margin)

    def sample_received(self, ones: Tensor) -> Tensor:
        if self.settings.demodulation == "ternary":
            return super().sample_received(ones)
        # One draw for each image: with one for each bit, a few reliable bits would always carry the image.
        flip = torch.rand_like(ones[:, :1]) * self.robustness
        return sample_posteriors(ones, snr_for_flip(flip, self.margin))
