"""Multi-scale structural similarity as a training loss (Wang, Simoncelli and Bovik, Asilomar 2003).

The metric needs 161 pixels on a side, and has an infinite gradient where a scale's similarity is 0. Training
meets both: small crops, and untrained decoders.
"""

import torch
from torch import Tensor
from torch.nn import functional

_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_WINDOW, _WINDOW_SIGMA = 11, 1.5
_LUMINANCE_CONSTANT, _CONTRAST_CONSTANT = 0.01**2, 0.03**2
# Below this similarity, its logarithm is continued as a straight line.
_KNEE = 0.05


def dissimilarity(pictures: Tensor, originals: Tensor) -> Tensor:
    """1 - MS-SSIM [B] of pictures [B, C, H, W] from 0 to 1, averaged over the colour channels.

    A small picture gets only the scales that the window fits, with their weights scaled up to the same sum.
    Values outside the range are clipped, as a receiver does, and add their squared excess.
    """
    side = min(pictures.shape[2:])
    window, similarities = min(_WINDOW, side), list[Tensor]()
    scales = sum(-(-side // 2**scale) >= window for scale in range(len(_SCALE_WEIGHTS)))
    with torch.autocast(pictures.device.type, enabled=False):
        # Unclipped, the picture times -1 would score as well as the picture itself.
        excess = pictures.float() - pictures.detach().float().clamp(0, 1)
        pair = torch.cat([pictures - excess.detach(), originals]).float()
        for scale in range(scales):
            luminance, contrast = _compare(pair[: len(pictures)], pair[len(pictures) :], window)
            similarities.append((luminance * contrast if scale == scales - 1 else contrast).mean(dim=(2, 3)))
            pair = functional.avg_pool2d(pair, 2, padding=(pair.shape[2] % 2, pair.shape[3] % 2))
        weights = (
            pair.new_tensor(_SCALE_WEIGHTS[:scales]) * sum(_SCALE_WEIGHTS) / sum(_SCALE_WEIGHTS[:scales])
        )
        values = torch.stack(similarities, dim=2)
        logarithms = values.clamp(min=_KNEE).log() + (values - _KNEE).clamp(max=0)
        return 1 - (logarithms @ weights).exp().mean(dim=1) + excess.square().mean(dim=(1, 2, 3))


def _compare(first: Tensor, second: Tensor, window: int) -> tuple[Tensor, Tensor]:
    """SSIM's luminance term, and its contrast and structure term, under a Gaussian window."""
    taps = (-(torch.arange(window).to(first) - (window - 1) / 2).square() / (2 * _WINDOW_SIGMA**2)).softmax(0)
    planes = torch.cat([first, second, first.square() + second.square(), first * second], dim=1)
    for shape in ((window, 1), (1, window)):
        planes = functional.conv2d(
            planes, taps.view(shape).expand(planes.shape[1], 1, *shape), groups=planes.shape[1]
        )
    mean_first, mean_second, energy, product = planes.chunk(4, dim=1)
    mean_product, mean_energy = mean_first * mean_second, mean_first.square() + mean_second.square()
    return (
        (2 * mean_product + _LUMINANCE_CONSTANT) / (mean_energy + _LUMINANCE_CONSTANT),
        (2 * (product - mean_product) + _CONTRAST_CONSTANT) / (energy - mean_energy + _CONTRAST_CONSTANT),
    )
