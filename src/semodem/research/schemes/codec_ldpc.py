"""A strong separate baseline: a modern image codec, with adaptive LDPC coding and modulation."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor

from semodem.codecs.bare import CODECS
from semodem.coders.request import Plan, Request
from semodem.research.channels import noise_variance
from semodem.research.coding.coded_qam import CodedQam
from semodem.research.coding.ieee80211n_qam import Ieee80211nQam
from semodem.research.coding.mode_selection import best_mode
from semodem.research.networks import Decoded, OutputSpec
from semodem.research.schemes.base import Reception, Setup
from semodem.research.schemes.fitted_codec import CodecPlan, FittedCodecScheme
from semodem.support.settings import Settings


class CodecLdpcSettings(Settings):
    """The keys of `[scheme]` for `codec-ldpc`."""

    codec: Literal["avif", "webp"] = "avif"
    symbols: int = Field(256, ge=1)
    """The number of symbols for each image, unless a budget is given."""
    classify: bool = False
    """Let the recipe's encoder classify the received picture, for the head "scores"."""


@dataclass(frozen=True)
class _RecordedPlan(CodecPlan):
    recorded_mode: CodedQam | None = None
    """The MCS of a recording made with release 0.2 or earlier."""


class CodecLdpc(FittedCodecScheme):
    """AVIF or WebP without its container, under the MCS that carries the most bits at the planned SNR."""

    settings_type = CodecLdpcSettings
    mean_picture: Tensor
    """The mean training image, uint8 [H, W, C], which the receiver shows when decoding fails."""

    def __init__(self, settings: CodecLdpcSettings, setup: Setup) -> None:
        super().__init__(settings, setup, CODECS[settings.codec]())
        self.register_buffer("mean_picture", torch.full(setup.shape, 128, dtype=torch.uint8))
        if settings.classify:
            self.network = setup.network(setup.classes)

    @property
    def output_spec(self) -> OutputSpec:
        return OutputSpec(super().output_spec.picture, self.setup.classes if self.settings.classify else None)

    @property
    def stand_in(self) -> Tensor:
        return self.mean_picture

    def decoded(self, picture: Tensor) -> Decoded:
        return Decoded(picture, self.network.encode(picture) if self.settings.classify else None)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        sums, counts = zip(*((inputs.sum(dim=0), len(inputs)) for inputs, _ in batches), strict=True)
        mean = torch.stack(sums).sum(dim=0, keepdim=True) / sum(counts)
        self.mean_picture.copy_(torch.from_numpy(self.pixels(mean)[0]))

    def plan(self, request: Request) -> Plan:
        symbols = self.airtime(request, self.settings.symbols)
        mode = best_mode(symbols, request.snr_centi_db, request.modulation)
        order = mode.order if mode else request.modulation or 4
        recorded = best_mode(symbols, request.snr_centi_db, request.modulation, Ieee80211nQam)
        return _RecordedPlan(symbols, (order,), in_range=mode is not None, mode=mode, recorded_mode=recorded)

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        """No header names the MCS. So each is decoded, and the message nearest to what was heard wins."""
        assert isinstance(plan, _RecordedPlan)
        size, noise_var = self.setup.shape[:2], noise_variance(snr_db)
        if not (modes := [mode for mode in (plan.mode, plan.recorded_mode) if mode]):
            return Reception(self.pictures([None] * len(equalised), size, equalised.device))
        messages = [mode.demodulate(equalised, noise_var) for mode in modes]
        distances = [
            ((equalised - mode.modulate(message)).abs().square() / noise_var).sum(dim=1)
            for mode, message in zip(modes, messages, strict=True)
        ]
        nearest = torch.stack(distances).argmin(dim=0).tolist()
        pictures = self.pictures(
            [messages[one][row] for row, one in enumerate(nearest)], size, equalised.device
        )
        return Reception(pictures, messages[0].float() if plan.mode else None)
