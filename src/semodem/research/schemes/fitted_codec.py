"""The base of the separate baselines that fit an image codec's file to what a coded modulation carries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from semodem.codecs.bare import BareCodec
from semodem.codecs.files import Pixels, Shape
from semodem.codecs.fitting import SHRINKS, Version, Versions, restore
from semodem.coders.base import too_many
from semodem.coders.request import Plan, Request, Size
from semodem.modulation.scrambling import sequence
from semodem.phy.qam import Qam
from semodem.research.coding.coded_qam import CodedQam
from semodem.research.schemes.base import Setup, Transmission
from semodem.research.schemes.separate import SeparateScheme, byte_rows, to_bits, to_bytes
from semodem.support.limits import MAX_RATIO

_HEADER_BITS = 2


@dataclass(frozen=True)
class CodecPlan(Plan):
    """A plan with its modulation and coding scheme (MCS)."""

    mode: CodedQam | None = None
    """None where no MCS can deliver a message at this SNR in this many symbols."""


class FittedCodecScheme(SeparateScheme):
    """The sender picks the codec's quality and a downscaling factor to fit the plan's MCS.

    The message is two bits that name the factor (0: no picture), the codec's payload, and zero padding.
    """

    takes_budget = True

    def __init__(self, settings: Any, setup: Setup, codec: BareCodec) -> None:
        super().__init__(settings, setup)
        self.codec = codec
        self._versions: dict[bytes, Versions] = {}

    def symbol_range(self, size: Size) -> tuple[float, float]:
        return 1, MAX_RATIO * size[0] * size[1] * self.setup.shape[2]

    def airtime(self, request: Request, default: int) -> int:
        """The symbols to plan for."""
        symbols = request.symbols or default
        if symbols > (most := int(self.symbol_range(request.size)[1])):
            raise too_many(symbols, most)
        return symbols

    def encode(self, inputs: Tensor) -> Tensor:
        """The pixels, uint8 [B, H, W, C]. `modulate` runs the codec, and caches its files for this batch."""
        self._versions = {}
        return torch.from_numpy(self.pixels(inputs)).to(inputs.device)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        assert isinstance(plan, CodecPlan)
        if (mode := plan.mode) is None:
            qam = Qam(plan.orders[0])
            filler = torch.from_numpy(sequence((plan.symbols or 0) * qam.bits_per_symbol)).to(latent.device)
            return Transmission(qam.modulate(filler).repeat(len(latent), 1))
        room, fallback = (mode.message_bits - _HEADER_BITS) // 8, torch.as_tensor(self.stand_in).cpu().numpy()
        versions = [self._versions_of(pixels).best(room, fallback) for pixels in latent.cpu().numpy()]
        rows = [bytes([1 + SHRINKS.index(best.shrink)]) + best.payload if best else b"" for best in versions]
        bits = to_bits(byte_rows(rows, 1 + room))[:, 8 - _HEADER_BITS :].to(latent.device)
        message = functional.pad(bits, (0, mode.message_bits - bits.shape[1]))
        return Transmission(mode.modulate(message), message)

    def _versions_of(self, pixels: Pixels) -> Versions:
        return self._versions.setdefault(pixels.tobytes(), Versions(self.codec, pixels))

    def pictures(self, messages: Sequence[Tensor | None], size: Size, device: torch.device) -> Tensor:
        """The picture in each message [bits], or else the stand-in: uint8 [B, H, W, C]."""
        shape: Shape = (*size, self.setup.shape[2])
        pictures = torch.empty(len(messages), *shape, dtype=torch.uint8, device=device)
        pictures[:] = self.stand_in
        for row, message in enumerate(messages):
            if message is None:
                continue
            (content,) = to_bytes(functional.pad(message[None], (8 - _HEADER_BITS, 0)))
            if content[0]:
                pixels = restore(self.codec, Version(SHRINKS[content[0] - 1], content[1:]), shape)
                if pixels is not None:
                    pictures[row] = torch.from_numpy(pixels)
        return pictures
