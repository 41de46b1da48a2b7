"""The base of the schemes with separate source and channel coding: an image codec, then FEC."""

import numpy as np
import torch
from torch import Tensor

from semodem.codecs.files import Pixels
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Scheme
from semodem.support.errors import SemodemError

GREY = 128


class SeparateScheme(Scheme):
    """`demodulate` runs both the FEC decoder and the codec, so its values are pixels, uint8 [B, H, W, C]."""

    has_network = False

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        """Pass the pictures through unchanged: the tasks' heads are trained without codec or channel."""
        return self.decoded(_pictures(inputs))

    def decoded(self, picture: Tensor) -> Decoded:
        """What the tasks read of a scaled picture [B, C, H, W]."""
        return Decoded(picture)

    def pixels(self, inputs: Tensor) -> Pixels:
        """Convert scaled images [B, C, H, W] to uint8 [B, H, W, C], for the codec."""
        return self.setup.scaling.to_pixels(_pictures(inputs)).cpu().numpy()

    @property
    def stand_in(self) -> Tensor | int:
        """What the receiver shows when decoding fails: a grey level, or uint8 [H, W, C]."""
        return GREY

    def fell_back(self, values: Tensor) -> Tensor:
        return (values == self.stand_in).flatten(1).all(dim=1)

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self.decoded(self.setup.scaling(values))


def _pictures(inputs: Tensor) -> Tensor:
    if inputs.dim() != 4:
        raise SemodemError("An image codec reads pixels, not a backbone's features. Remove data.backbone.")
    return inputs


def byte_rows(rows: list[bytes], width: int) -> Tensor:
    """Stack byte strings as uint8 [len(rows), width], padded with zeros."""
    joined = bytearray().join(row.ljust(width, b"\0") for row in rows)
    return torch.from_numpy(np.frombuffer(joined, np.uint8).reshape(len(rows), width))


def to_bits(octets: Tensor) -> Tensor:
    """Unpack bytes [..., n] into bits, uint8 [..., 8 n], most significant first."""
    return torch.from_numpy(np.unpackbits(octets.cpu().numpy(), axis=-1)).to(octets.device)


def to_bytes(bits: Tensor) -> list[bytes]:
    """Pack each row of bits [B, n] into bytes, most significant bit first."""
    return [row.tobytes() for row in np.packbits(bits.cpu().numpy(), axis=1)]
