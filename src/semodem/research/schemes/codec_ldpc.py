"""A strong separate baseline: a modern image codec, with adaptive LDPC coding and modulation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from semodem.codecs.bare import CODECS
from semodem.codecs.files import Pixels
from semodem.codecs.fitting import SHRINKS, Version, Versions, restore
from semodem.coders.base import too_many
from semodem.coders.request import Plan, Request, Size
from semodem.modulation.scrambling import sequence
from semodem.phy.qam import Qam
from semodem.research.channels import noise_variance
from semodem.research.coding.coded_qam import CodedQam
from semodem.research.coding.ieee80211n_qam import Ieee80211nQam
from semodem.research.coding.mode_selection import best_mode
from semodem.research.networks import Decoded, OutputSpec
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.separate import SeparateScheme, byte_rows, to_bits, to_bytes
from semodem.support.settings import Settings

_HEADER_BITS = 2
_MAX_SYMBOLS_PER_SAMPLE = 8


class CodecLdpcSettings(Settings):
    """The keys of `[scheme]` for `codec-ldpc`."""

    codec: Literal["avif", "webp"] = "avif"
    symbols: int = Field(256, ge=1)
    """The number of symbols for each image, unless a budget is given."""
    classify: bool = False
    """Let the recipe's encoder classify the received picture, for the head "scores"."""


@dataclass(frozen=True)
class CodecPlan(Plan):
    """A plan with its modulation and coding scheme (MCS)."""

    mode: CodedQam | None = None
    """None where no MCS can deliver a message at this SNR in this many symbols."""
    recorded_mode: CodedQam | None = None
    """The MCS of a recording made with release 0.2 or earlier."""


class CodecLdpc(SeparateScheme):
    """AVIF or WebP without its container, under the MCS that carries the most bits at the planned SNR.

    The sender picks the codec's quality and a downscaling factor to fit. The message is two bits that name
    the factor (0: no picture), the codec's payload, and zero padding.
    """

    settings_type = CodecLdpcSettings
    takes_budget = True
    mean_picture: Tensor
    """The mean training image, uint8 [H, W, C], which the receiver shows when decoding fails."""

    def __init__(self, settings: CodecLdpcSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.codec = CODECS[settings.codec]()
        self.register_buffer("mean_picture", torch.full(setup.shape, 128, dtype=torch.uint8))
        self._versions: dict[bytes, Versions] = {}
        if settings.classify:
            self.network = setup.network(setup.classes)

    @property
    def output_spec(self) -> OutputSpec:
        return OutputSpec(super().output_spec.picture, self.setup.classes if self.settings.classify else None)

    @property
    def stand_in(self) -> Tensor:
        return self.mean_picture

    def symbol_range(self, size: Size) -> tuple[float, float]:
        return 1, _MAX_SYMBOLS_PER_SAMPLE * math.prod(self.setup.shape)

    def decoded(self, picture: Tensor) -> Decoded:
        return Decoded(picture, self.network.encode(picture) if self.settings.classify else None)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        sums, counts = zip(*((inputs.sum(dim=0), len(inputs)) for inputs, _ in batches), strict=True)
        mean = torch.stack(sums).sum(dim=0, keepdim=True) / sum(counts)
        self.mean_picture.copy_(torch.from_numpy(self.pixels(mean)[0]))

    def encode(self, inputs: Tensor) -> Tensor:
        """The pixels, uint8 [B, H, W, C]. `modulate` runs the codec, and caches its files for this batch."""
        self._versions = {}
        return torch.from_numpy(self.pixels(inputs)).to(inputs.device)

    def plan(self, request: Request) -> Plan:
        symbols = request.symbols or self.settings.symbols
        if symbols > (most := int(self.symbol_range(request.size)[1])):
            raise too_many(symbols, most)
        mode = best_mode(symbols, request.snr_centi_db, request.modulation)
        order = mode.order if mode else request.modulation or 4
        recorded = best_mode(symbols, request.snr_centi_db, request.modulation, Ieee80211nQam)
        return CodecPlan(symbols, (order,), in_range=mode is not None, mode=mode, recorded_mode=recorded)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        assert isinstance(plan, CodecPlan)
        if (mode := plan.mode) is None:
            qam = Qam(plan.orders[0])
            filler = torch.from_numpy(sequence((plan.symbols or 0) * qam.bits_per_symbol)).to(latent.device)
            return Transmission(qam.modulate(filler).repeat(len(latent), 1))
        room, fallback = (mode.message_bits - _HEADER_BITS) // 8, self.mean_picture.cpu().numpy()
        versions = [self._versions_of(pixels).best(room, fallback) for pixels in latent.cpu().numpy()]
        rows = [bytes([1 + SHRINKS.index(best.shrink)]) + best.payload if best else b"" for best in versions]
        bits = to_bits(byte_rows(rows, 1 + room))[:, 8 - _HEADER_BITS :].to(latent.device)
        message = functional.pad(bits, (0, mode.message_bits - bits.shape[1]))
        return Transmission(mode.modulate(message), message)

    def _versions_of(self, pixels: Pixels) -> Versions:
        return self._versions.setdefault(pixels.tobytes(), Versions(self.codec, pixels))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        """No header names the MCS. So each is decoded, and the message nearest to what was heard wins."""
        assert isinstance(plan, CodecPlan)
        pictures, noise_var = self.mean_picture.repeat(len(equalised), 1, 1, 1), noise_variance(snr_db)
        if not (modes := [mode for mode in (plan.mode, plan.recorded_mode) if mode]):
            return Reception(pictures)
        messages = [mode.demodulate(equalised, noise_var) for mode in modes]
        distances = [
            ((equalised - mode.modulate(message)).abs().square() / noise_var).sum(dim=1)
            for mode, message in zip(modes, messages, strict=True)
        ]
        contents = [to_bytes(functional.pad(message, (8 - _HEADER_BITS, 0))) for message in messages]
        for row, nearest in enumerate(torch.stack(distances).argmin(dim=0).tolist()):
            if (content := contents[nearest][row])[0]:
                pixels = restore(self.codec, Version(SHRINKS[content[0] - 1], content[1:]), self.setup.shape)
                if pixels is not None:
                    pictures[row] = torch.from_numpy(pixels)
        return Reception(pictures, messages[0].float() if plan.mode else None)
