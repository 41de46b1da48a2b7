"""What the schemes that send an image codec's bytes have in common."""

import numpy as np
import torch
from torch import Tensor

from semodem.codecs.files import Pixels
from semodem.networks import Decoded
from semodem.networks.base import Size
from semodem.schemes.base import Scheme
from semodem.support.errors import SemodemError


class SeparateScheme(Scheme):
    """`Reception.values` are the decoded pixels, uint8 [B, H, W, C]."""

    has_network = False

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        """Clean pictures, so that the tasks' heads learn apart from codec and channel."""
        return self.decoded(_pictures(inputs))

    def decoded(self, picture: Tensor) -> Decoded:
        return Decoded(picture)

    def pixels(self, inputs: Tensor) -> Pixels:
        return self.setup.scaling.to_pixels(_pictures(inputs)).cpu().numpy()

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self.decoded(self.setup.scaling(values))


def _pictures(inputs: Tensor) -> Tensor:
    if inputs.dim() != 4:
        raise SemodemError("An image codec reads pixels, not a backbone's features. Remove data.backbone.")
    return inputs


def byte_rows(rows: list[bytes], width: int) -> Tensor:
    """uint8 [rows, width], filled up with zeros."""
    joined = bytearray().join(row.ljust(width, b"\0") for row in rows)
    return torch.from_numpy(np.frombuffer(joined, np.uint8).reshape(len(rows), width))


def to_bits(octets: Tensor) -> Tensor:
    """uint8 [..., n] -> uint8 [..., 8 n], highest bit first."""
    return torch.from_numpy(np.unpackbits(octets.cpu().numpy(), axis=-1)).to(octets.device)


def to_bytes(bits: Tensor) -> list[bytes]:
    """Bits [B, n] -> the bytes of each row."""
    return [row.tobytes() for row in np.packbits(bits.cpu().numpy(), axis=1)]
