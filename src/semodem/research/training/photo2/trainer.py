"""The loop itself. Its budget is in seconds, and a run does not repeat bit for bit."""

import time
from contextlib import closing

import numpy as np
import torch
from torch import Tensor

from semodem.coders.base import Pixels
from semodem.coders.photo2.conditions import SIDE_CELL
from semodem.research.examples import Examples
from semodem.research.networks.photo2.networks import Photo2Networks
from semodem.research.networks.photo2.prior import FixedPointConvolution
from semodem.research.schemes.photo2.examples import Mosaics, OperatingPoint, example
from semodem.research.schemes.photo2.objective import ExampleBatch, transmit
from semodem.research.schemes.photo2.scheme import HybridAutoencoder
from semodem.research.tasks.ms_ssim import dissimilarity
from semodem.research.tasks.reconstruction import Reconstruction
from semodem.research.training.loop import Trainer
from semodem.research.training.photo2.replay import ReplayBuffer
from semodem.research.training.photo2.step import Step
from semodem.research.user_channel import UserChannel
from semodem.research.workers import seeded
from semodem.support.errors import SemodemError

# At the ratio 1/24: each plan's lowest SNR, range and base share, and its listeners above that SNR.
VALIDATION_PLANS = {(-8, 21, 0.3): (0, 9, 21), (1, 12, 0.5): (0, 12), (10, 0, 0.65): (0,)}
_VALIDATION_SIZE = 384, 768
# At 30 dB the MSE is 65, and 1 - MS-SSIM about 0.03.
_MSE_PER_DISSIMILARITY = 2000


def validation_crop(pixels: Pixels) -> Pixels:
    """Up to 768 x 384 pixels from the middle rows of a picture, turned to lie flat, in whole cells."""
    pixels = pixels if pixels.shape[1] >= pixels.shape[0] else pixels.swapaxes(0, 1)
    pixels = np.pad(pixels, [(0, max(SIDE_CELL - side, 0)) for side in pixels.shape[:2]] + [(0, 0)], "edge")
    height, width = (
        min(side - side % SIDE_CELL, most) for side, most in zip(pixels.shape, _VALIDATION_SIZE, strict=False)
    )
    top = (len(pixels) - height) // 2
    return np.ascontiguousarray(pixels[top : top + height, :width])


@torch.no_grad()
def simulated_psnr_db(
    networks: Photo2Networks,
    batch: ExampleBatch,
    above_db: tuple[float, ...],
    channel: UserChannel | None = None,
) -> list[float]:
    """The PSNR of one example for listeners so far above its plan. The base layer is taken to arrive."""
    device = next(networks.eval().parameters()).device
    with seeded(device, 0):
        noise_vars = [torch.tensor(10 ** (-each / 10), device=device) for each in above_db]
        errors = transmit(
            networks, ExampleBatch(*(part.to(device) for part in batch)), noise_vars, channel=channel
        ).error
    return (10 * torch.log10(255**2 / errors)).mean(1).tolist()


def _structural_error(pictures: Tensor, originals: Tensor) -> Tensor:
    return _MSE_PER_DISSIMILARITY * dissimilarity(pictures / 255, originals / 255)


def _photographs(examples: Examples) -> list[Pixels]:
    originals = map(examples.images.original, range(len(examples)))
    return [each if each.shape[2] == 3 else each.repeat(3, axis=2) for each in originals]


class ReplayTrainer(Trainer):
    """An epoch is an equal part of the scheme's `seconds`. A checkpoint keeps the weights, but no momenta."""

    def fit(self, training: Examples, validation: Examples) -> None:
        scheme, settings, device = self.model.scheme, self.settings, self.workers.device
        assert isinstance(scheme, HybridAutoencoder)
        if self.workers.count > 1:
            raise SemodemError("This scheme trains in one process, and starts its own workers. Use one.")
        networks, seconds = scheme.networks, scheme.settings.seconds
        checks = [
            (example(crop, OperatingPoint(crop.size / 24, *plan, 0.15, 6)), listeners)
            for crop in map(validation_crop, _photographs(validation))
            for plan, listeners in VALIDATION_PLANS.items()
        ]
        channel, task = self.model.user_channel, self.model.tasks[0]
        distortion = (
            _structural_error if isinstance(task, Reconstruction) and task.kind == "ms-ssim" else None
        )
        torch.backends.cudnn.benchmark = True
        torch.set_float32_matmul_precision("high" if device.type == "cuda" else "highest")
        mosaics = Mosaics(_photographs(training), self.model.size[0], scheme.settings.drawn, settings.seed)
        step = Step(
            networks,
            settings.learning_rate,
            settings.muon_learning_rate,
            settings.weight_decay,
            channel,
            distortion,
        )
        steps, size = self.model.description.training.steps, settings.batch_size
        with closing(ReplayBuffer(mosaics, steps * size, size, device)) as buffer:
            self.model.train()
            float(step(buffer.draw(size), 0))  # Compiling is not counted, and a rate of 0 moves nothing.
            for epoch in range(self.model.description.training.epochs, settings.epochs):
                self.model.train()
                start, spent = time.monotonic(), 0.0
                while spent < seconds / settings.epochs:
                    done = epoch / settings.epochs + spent / seconds
                    if self.equaliser:
                        self.equaliser.zero_grad()
                    psnr_db = step(buffer.draw(size), done)
                    if self.equaliser:
                        self.equaliser.step(done)
                    steps += 1
                    if steps % 4 == 0:
                        float(psnr_db)  # The clock must not run ahead of the GPU.
                    spent = time.monotonic() - start
                self.model.eval()
                quality = np.mean(
                    [each for check in checks for each in simulated_psnr_db(networks, *check, channel)]
                )
                self.end_epoch(float(quality), epoch + 1)
                self.checkpoint_if_due(steps)
        self.note(steps=steps)
        self.return_to_best()
        if not all(each.is_exact() for each in networks.modules() if isinstance(each, FixedPointConvolution)):
            raise SemodemError(
                "The prior's weights are too large to add exactly. Raise training.weight_decay."
            )
