"""A luma axis that suits PSNR in RGB, for a codec that only knows BT.601.

BT.601's luma axis is not orthogonal to its chroma axes, so a chroma error also costs brightness. With equal
luma weights it nearly is, which gains up to 0.1 dB. Adding the difference between the two lumas to R, G and B
makes the codec code ours. That can leave the 8-bit range in saturated colours, so the share of the difference
is chosen for each picture.
"""

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.files import Pixels

LUMA_MIXES = 4
"""Mix 0 is BT.601, and mix 3 has equal weights."""
_BT601 = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])
_CENTRE = np.array([0, 128, 128], np.float32)
# The mean squared clipping error to accept, as a share of the squared quantiser step.
_CLIPPING_SHARE = 0.003
_SAMPLED_PIXELS = 1 << 18


def _luma_change(mix: int) -> NDArray[np.float64]:
    return (1 / 3 - _BT601[0]) * mix / (LUMA_MIXES - 1)


def _shifted(pixels: Pixels, mix: int) -> NDArray[np.float32]:
    values = pixels.astype(np.float32)
    values += (values @ _luma_change(mix).astype(np.float32))[..., None]
    return values


def choose_luma_mix(pixels: Pixels, step: float) -> int:
    """The largest mix that clips RGB `pixels` [H, W, 3] negligibly beside coding errors of RMS `step`."""
    sample = pixels.reshape(-1, 3)[:: 1 + pixels.size // 3 // _SAMPLED_PIXELS]
    for mix in range(LUMA_MIXES - 1, 0, -1):
        values = _shifted(sample, mix)
        if np.mean((values - values.clip(0, 255)) ** 2) <= _CLIPPING_SHARE * step**2:
            return mix
    return 0


def for_encoder(pixels: Pixels, mix: int) -> Pixels:
    """The RGB picture [H, W, 3] whose BT.601 planes are those of `pixels` under `mix`."""
    values = _shifted(pixels, mix)
    return values.clip(0, 255, out=values).round(out=values).astype(np.uint8)


def rgb_matrix(mix: int) -> NDArray[np.float32]:
    """[3, 4]: the matrix from Y, Cb and Cr to RGB, with the offset in its last column."""
    matrix = _BT601.copy()
    matrix[0] += _luma_change(mix)
    inverse = np.linalg.inv(matrix)
    return np.column_stack([inverse, -inverse @ _CENTRE]).astype(np.float32)


def planes_to_rgb(planes: Pixels, mix: int) -> NDArray[np.float32]:
    """Y, Cb and Cr [..., 3] to RGB from 0 to 255, clipped but not rounded."""
    rgb = (planes - _CENTRE) @ rgb_matrix(mix)[:, :3].T
    return rgb.clip(0, 255, out=rgb)
