"""Image reconstruction, measured by PSNR and MS-SSIM on the 8-bit pixels of each image, then averaged."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import torch
from torch import Tensor

from semodem.research.networks import Decoded
from semodem.research.tasks.base import Batch, Task, TaskSettings, TaskSetup
from semodem.research.tasks.ms_ssim import dissimilarity
from semodem.support.errors import SemodemError
from semodem.support.metrics import psnr_db

# Added to the MSE in the logarithmic loss, so that nearly perfect pictures do not dominate the gradient.
_ERROR_FLOOR = 1e-3
# After four halvings, MS-SSIM's window of 11 pixels must still fit.
MS_SSIM_MIN_SIDE = 161


def ms_ssim(pixels: Tensor, reference: Tensor) -> Tensor:
    """Multi-scale structural similarity (Wang, Simoncelli and Bovik, 2003), averaged over colour channels.

    Args:
        pixels: uint8 [B, H, W, C].
        reference: The originals, of the same shape.

    Returns:
        [B] on the CPU, from 0 to 1 for an exact copy. NaN if a side is shorter than `MS_SSIM_MIN_SIDE`.
    """
    if min(pixels.shape[1:3]) < MS_SSIM_MIN_SIDE:
        return torch.full((len(pixels),), math.nan)
    import pytorch_msssim

    # One channel at a time, which takes a third of the memory.
    channels = zip(pixels.cpu().unbind(3), reference.cpu().unbind(3), strict=True)
    scores = [
        pytorch_msssim.ms_ssim(ours[:, None].float(), theirs[:, None].float(), 255, size_average=False)
        for ours, theirs in channels
    ]
    return torch.stack(scores).mean(dim=0).clamp(0, 1)


class ReconstructionSettings(TaskSettings):
    """The keys of `[tasks.reconstruction]`."""

    loss: Literal["mse", "log-mse", "ms-ssim"] = "mse"
    """Minimising "log-mse" maximises the mean PSNR in dB, whereas the worst channels dominate "mse".
    "ms-ssim" minimises 1 - MS-SSIM."""


class Reconstruction(Task):
    """Gives the decoder's picture as uint8 [B, H, W, C]. It has no weights of its own."""

    settings_type = ReconstructionSettings
    output = "images"
    metric = "psnr_db"
    metric_range = (0, math.inf)
    secondary_metrics: ClassVar[Mapping[str, tuple[float, float]]] = {"ms_ssim": (0, 1)}
    negligible = 0.1

    def __init__(self, settings: ReconstructionSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        if setup.output_spec.picture is None:
            raise SemodemError("This network's decoder gives no picture. Remove [tasks.reconstruction].")
        self.kind = settings.loss
        self.scaling = setup.scaling

    def forward(self, decoded: Decoded) -> Tensor:
        assert decoded.picture is not None
        return self.scaling.to_pixels(decoded.picture)

    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        assert decoded.picture is not None
        if (shape := decoded.picture.shape[1:]) != batch.inputs.shape[1:]:
            raise SemodemError(
                f"The decoder gave pictures of shape {list(shape)} for images of shape "
                f"{list(batch.inputs.shape[1:])}. Return [B, C, H, W], as `encode` is given."
            )
        draws = decoded.picture.float().unflatten(0, (-1, len(batch.inputs)))
        if self.kind == "ms-ssim":
            std, mean = self.scaling.std[:, None, None], self.scaling.mean[:, None, None]
            pair = (each.flatten(0, 1) * std + mean for each in (draws, batch.inputs.expand_as(draws)))
            losses = dissimilarity(*(each / 255 for each in pair))
        else:
            error = (draws - batch.inputs).square().mean(dim=(2, 3, 4)).flatten()
            losses = (error + _ERROR_FLOOR).log() if self.kind == "log-mse" else error
        return (losses if decoded.picture_weights is None else losses * decoded.picture_weights).mean()

    def record(self, output: Tensor, batch: Batch) -> Tensor:
        return psnr_db(output, self.scaling.to_pixels(batch.inputs))

    def secondary_scores(self, output: Tensor, batch: Batch) -> dict[str, Tensor]:
        return {"ms_ssim": ms_ssim(output, self.scaling.to_pixels(batch.inputs))}
