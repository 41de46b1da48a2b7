"""The linear transform that the analysis and the synthesis start from, and then learn.

It has two levels. Blocks of 8 x 8 pixels keep fine detail local. The lowest frequencies of each four blocks
are transformed again, which gives them the coding gain of a DCT of 16 x 16.
"""

import numpy as np
import torch
from torch import Tensor

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, OPPONENT_COLOURS, to_channels
from semodem.research.networks.hybrid.blocks import to_pixels
from semodem.support.numerics.fft import dct_matrix

# How many frequencies along each axis of a block go to the second level, for luma and for the two chromas.
_LOW_BAND = (4, 2, 2)
LOW = sum(side**2 for side in _LOW_BAND)
COARSE, FINE = 4 * LOW, COEFFICIENTS - LOW
"""The channels at 1/16 of the resolution, and those at 1/8."""


def _kernels(side: int) -> tuple[Tensor, Tensor]:
    """The DCT of `side` x `side` pixels as kernels [side² x 3, 3, side, side], and which are the low band."""
    index, dct = torch.arange(side), dct_matrix(side)
    limits = torch.tensor(_LOW_BAND)[:, None, None] * side // BLOCK
    low = torch.maximum(index, index[:, None]) < limits
    kernels = np.einsum("ac,uy,vx->auvcyx", OPPONENT_COLOURS, dct, dct).astype(np.float32)
    return torch.from_numpy(kernels).flatten(0, 2), low.flatten()


def initial_transforms() -> tuple[Tensor, Tensor]:
    """Orthonormal matrices of the first level [192, 192], low band first, and of the second [96, 96]."""
    kernels, low = _kernels(BLOCK)
    first = to_channels(torch.cat([kernels[low], kernels[~low]]), BLOCK).flatten(1)
    kernels, low = _kernels(2 * BLOCK)
    overlap = to_channels(torch.einsum("oi,bihw->bohw", first[:LOW], to_channels(kernels[low], BLOCK)), 2)
    # The orthogonal Procrustes problem: the rotation of the low bands that is nearest to the larger DCT.
    left, _, right = torch.linalg.svd(overlap.flatten(1))
    return first.contiguous(), (left @ right).contiguous()


def joined(coarse: Tensor, fine: Tensor) -> Tensor:
    """The two levels as one latent [B, 768, H / 16, W / 16]."""
    return torch.cat([coarse, to_channels(fine, 2)], 1)


def levels(latent: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of `joined`."""
    return latent[:, :COARSE], to_pixels(latent[:, COARSE:], 2)
