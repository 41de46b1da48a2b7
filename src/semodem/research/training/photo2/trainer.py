"""The loop itself. Its batches depend on the workers' pace, so a run does not repeat bit for bit."""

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
from semodem.research.training.timing import Forecast
from semodem.research.user_channel import UserChannel
from semodem.research.workers import seeded
from semodem.support.errors import SemodemError
from semodem.support.progress import progress_bar, say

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
    """An epoch is the scheme's `steps_per_epoch`. A checkpoint keeps the weights, but no momenta."""

    def fit(self, training: Examples, validation: Examples) -> None:
        scheme, settings, device = self.model.scheme, self.settings, self.workers.device
        assert isinstance(scheme, HybridAutoencoder)
        if self.workers.count > 1:
            raise SemodemError("This scheme trains in one process, and starts its own workers. Use one.")
        networks, channel, task = scheme.networks, self.model.user_channel, self.model.tasks[0]
        checks = [
            (example(crop, OperatingPoint(crop.size / 24, *plan, 0.15, 6)), listeners)
            for crop in map(validation_crop, _photographs(validation))
            for plan, listeners in VALIDATION_PLANS.items()
        ]
        distortion = (
            _structural_error if isinstance(task, Reconstruction) and task.kind == "ms-ssim" else None
        )
        torch.backends.cudnn.benchmark = True
        torch.set_float32_matmul_precision("high" if device.type == "cuda" else "highest")
        mosaics = Mosaics(_photographs(training), self.model.size[0], scheme.settings.drawn, settings.seed)
        rates = settings.learning_rate, settings.muon_learning_rate
        step = Step(networks, *rates, settings.weight_decay, channel, distortion)
        self.note(precision="bfloat16" if step.in_bfloat16 else "float32")
        record, size = self.model.description.training, settings.batch_size
        steps = scheme.settings.steps_per_epoch
        total = steps * settings.epochs
        with (
            closing(ReplayBuffer(mosaics, record.steps * size, size, device)) as buffer,
            progress_bar(self.model.name, total, self.show_progress, record.steps) as advance,
        ):
            self.model.train()
            float(step(buffer.draw(size), 0))  # It compiles, which is not timed. A rate of 0 moves nothing.
            forecast = Forecast(total - record.steps)
            for epoch in range(record.epochs, settings.epochs):
                self.model.train()
                for number in range(max(record.steps, epoch * steps), (epoch + 1) * steps):
                    self._replay_step(step, buffer.draw(size), number, total)
                    self.checkpoint_if_due(number + 1)
                    advance()
                    if (left := forecast.advance()) and self.show_progress:
                        say(f"Time left: {left}, for {total:,} steps in all. Fewer epochs take less.")
                self.model.eval()
                scores = [each for check in checks for each in simulated_psnr_db(networks, *check, channel)]
                self.end_epoch(float(np.mean(scores)), epoch + 1)
        self.note(steps=total)
        self.return_to_best()
        if not all(each.is_exact() for each in networks.modules() if isinstance(each, FixedPointConvolution)):
            raise SemodemError(
                "The prior's weights are too large to add exactly. Raise training.weight_decay."
            )

    def _replay_step(self, step: Step, batch: ExampleBatch, number: int, total: int) -> None:
        done = (number + 0.5) / total  # At 0 and at 1, the learning rate is 0.
        if self.equaliser:
            self.equaliser.zero_grad()
        psnr_db = step(batch, done)
        if self.equaliser:
            self.equaliser.step(done)
        if number % 4 == 3:
            float(psnr_db)  # The clock must not run ahead of the GPU.
