"""Redraw the picture. The metric is PSNR, taken per image on 8-bit pixels and then averaged."""

from typing import Literal

from torch import Tensor

from semodem.networks import Decoded
from semodem.support.errors import SemodemError
from semodem.tasks.base import Batch, Task, TaskSettings, TaskSetup

# Keeps nearly perfect pictures from taking over the logarithmic loss.
_ERROR_FLOOR = 1e-3


def psnr_db(pixels: Tensor, reference: Tensor) -> Tensor:
    """uint8 [B, ...] twice -> dB [B]. An exact copy counts as one pixel value off by one."""
    error = (pixels.float() - reference).flatten(1).square_()
    return 10 * (255**2 * error.shape[1] / error.sum(dim=1).clamp_min(1)).log10()


class ReconstructionSettings(TaskSettings):
    loss: Literal["mse", "log-mse"] = "mse"
    """"log-mse" follows mean PSNR, so that a good channel counts as much as a bad one."""


class Reconstruction(Task):
    settings_type = ReconstructionSettings
    output = "images"
    metric = "psnr_db"
    negligible = 0.1

    def __init__(self, settings: ReconstructionSettings, setup: TaskSetup) -> None:
        super().__init__(settings, setup)
        if setup.offer.picture is None:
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
