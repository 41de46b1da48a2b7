"""Redraw the picture. The metric is PSNR, taken per image on 8-bit pixels and then averaged."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import torch
from torch import Tensor

from semodem.networks import Decoded
from semodem.support.errors import SemodemError
from semodem.tasks.base import Batch, Task, TaskSettings, TaskSetup

# Keeps nearly perfect pictures from taking over the logarithmic loss.
_ERROR_FLOOR = 1e-3
# After four halvings, MS-SSIM's window of 11 pixels must still fit.
MS_SSIM_MIN_SIDE = 161


def psnr_db(pixels: Tensor, reference: Tensor) -> Tensor:
    """uint8 [B, ...] twice -> dB [B]. An exact copy counts as one pixel value off by one."""
    error = (pixels.float() - reference).flatten(1).square_()
    return 10 * (255**2 * error.shape[1] / error.sum(dim=1).clamp_min(1)).log10()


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
    loss: Literal["mse", "log-mse"] = "mse"
    """"log-mse" follows mean PSNR, so that a good channel counts as much as a bad one."""


class Reconstruction(Task):
    settings_type = ReconstructionSettings
    output = "images"
    metric = "psnr_db"
    metric_range = (0, math.inf)
    secondary_metrics: ClassVar[Mapping[str, tuple[float, float]]] = {"ms_ssim": (0, 1)}
    negligible = 0.1

    def __init__(self, settings: ReconstructionSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        if setup.output_spec.picture is None:
            raise SemodemError("This network draws no picture. Remove [tasks.reconstruction].")
        self.logarithmic = settings.loss == "log-mse"
        self.scaling = setup.scaling

    def forward(self, decoded: Decoded) -> Tensor:
        assert decoded.picture is not None
        return self.scaling.to_pixels(decoded.picture)

    def loss(self, decoded: Decoded, batch: Batch) -> Tensor:
        assert decoded.picture is not None
        draws = decoded.picture.float().unflatten(0, (-1, len(batch.inputs)))
        error = (draws - batch.inputs).square().mean(dim=(2, 3, 4))
        losses = ((error + _ERROR_FLOOR).log() if self.logarithmic else error).flatten()
        return (losses if decoded.picture_weights is None else losses * decoded.picture_weights).mean()

    def record(self, output: Tensor, batch: Batch) -> Tensor:
        return psnr_db(output, self.scaling.to_pixels(batch.inputs))

    def secondary_scores(self, output: Tensor, batch: Batch) -> dict[str, Tensor]:
        return {"ms_ssim": ms_ssim(output, self.scaling.to_pixels(batch.inputs))}
