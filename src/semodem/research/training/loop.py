"""The training loop of every scheme but that of `photo-2`.

Each step seeds its own randomness from (seed, step, rank), so a checkpoint needs no generator state and a
resumed run repeats an uninterrupted one exactly.
"""

import math
import time
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.storage import Stored, save_model
from semodem.research.training.augment import augmented
from semodem.research.training.equaliser import EqualiserOptimiser
from semodem.research.training.optimiser import Optimiser
from semodem.research.training.validation import validation_quality
from semodem.research.workers import Workers, mix_seed, seeded
from semodem.support.errors import SemodemError
from semodem.support.progress import progress_bar, say

CHECKPOINT_SECONDS = 20.0
_SHUFFLE, _STEP = 1, 2
_BEST_PREFIX = "best/"


class Trainer:
    """Trains a model in place, with validation after each epoch and a checkpoint at intervals.

    Args:
        model: On the workers' device. Its description holds the training record, which is kept up to date.
        workers: The processes that split each batch between them.
        checkpoint: The file that the leading process writes.
        show_progress: Whether to print each epoch's result and draw a progress bar.
    """

    def __init__(self, model: Model, workers: Workers, checkpoint: Path, show_progress: bool) -> None:
        self.model, self.workers, self.checkpoint = model, workers, checkpoint
        self.settings = model.recipe.training
        self.show_progress = show_progress and workers.leads
        self.optimiser = Optimiser(model, self.settings)
        channel = model.user_channel
        self.equaliser = (
            EqualiserOptimiser(channel, self.settings, workers) if channel and channel.parameters else None
        )
        self.best: dict[str, Tensor] = {}
        self._clocks = time.monotonic(), time.process_time()
        self._saved_at = -math.inf

    def restore(self, stored: Stored) -> None:
        """Take the weights, the optimiser's state and the training record from a checkpoint."""
        self.model.description = stored.description
        self.model.load_state_dict(stored.weights)
        self.optimiser.restore(stored.resume)
        if self.equaliser:
            self.equaliser.restore(stored.resume)
        best = (name for name in stored.resume if name.startswith(_BEST_PREFIX))
        self.best = {name.removeprefix(_BEST_PREFIX): stored.resume[name] for name in best}

    def fit(self, training: Examples, validation: Examples) -> None:
        """Run the remaining epochs. The model ends with the last or the best weights, as its recipe says."""
        if not list(self.model.parameters()):  # An image codec with no task head has nothing to learn.
            return
        # Batches of nearly equal size, so that batch norm never gets a last batch of one image.
        fewest_images = 2 * self.workers.count
        steps = min(math.ceil(len(training) / self.settings.batch_size), len(training) // fewest_images)
        if not steps:
            raise SemodemError(
                f"{len(training)} images are too few for {self.workers.count} processes. Use fewer."
            )
        shared_model = self.workers.synchronised(self.model)
        total, done = steps * self.settings.epochs, self.model.description.training.steps
        with progress_bar(self.model.name, total, self.show_progress, done) as advance:
            for epoch in range(self.model.description.training.epochs, self.settings.epochs):
                shuffle = torch.Generator().manual_seed(mix_seed(self.settings.seed, _SHUFFLE, epoch))
                batches = torch.randperm(len(training), generator=shuffle).tensor_split(steps)
                self.model.train()
                for step in range(max(done, epoch * steps), (epoch + 1) * steps):
                    own_share = batches[step % steps][self.workers.rank :: self.workers.count]
                    self._step(shared_model, training, own_share, step, step / steps)
                    self.checkpoint_if_due(step + 1)
                    advance()
                self.end_epoch(validation_quality(self.model, validation), epoch + 1)
        self.note(steps=total)
        self.checkpoint_if_due(total)
        self.return_to_best()

    def return_to_best(self) -> None:
        """Load the weights of the best epoch, if the recipe keeps those."""
        if self.best:
            self.model.load_state_dict(self.best)
            if self.equaliser:
                self.equaliser.return_to_best()

    def _step(
        self, model: torch.nn.Module, training: Examples, indices: Tensor, step: int, epoch: float
    ) -> None:
        device = self.workers.device
        in_bfloat16 = self.model.description.training.precision == "bfloat16"
        if self.equaliser:
            self.equaliser.zero_grad()
        with seeded(device, self.settings.seed, _STEP, step, self.workers.rank):
            batch = augmented(training.batch(indices), self.model.recipe.augment)
            with torch.autocast(device.type, torch.bfloat16, enabled=in_bfloat16):
                loss = model(batch, epoch)
            loss.backward()
        if not loss.isfinite():
            raise self._diverged(int(epoch) + 1)
        self.optimiser.step(epoch / self.settings.epochs)
        if self.equaliser:
            self.equaliser.step(epoch / self.settings.epochs)

    def _diverged(self, epoch: int) -> SemodemError:
        return SemodemError(
            f"Training diverged in epoch {epoch}: the loss or a weight is not finite. No model was written. "
            "Lower training.learning_rate."
        )

    def end_epoch(self, quality: float, epochs: int) -> None:
        """Record the validation `quality` after so many epochs."""
        if not all(tensor.isfinite().all() for tensor in self.model.state_dict().values()):
            raise self._diverged(epochs)
        record = self.model.description.training
        quality = round(quality, 6)
        if not math.isfinite(quality):
            raise self._diverged(epochs)
        if self.settings.keep == "last" or quality > max(record.validation, default=-math.inf):
            self.note(kept_epoch=epochs)
            if self.settings.keep == "best":
                self.best = {name: tensor.clone() for name, tensor in self.model.state_dict().items()}
                if self.equaliser:
                    self.equaliser.keep_as_best()
        self.note(epochs=epochs, validation=(*record.validation, quality))
        if self.show_progress:
            metric, seconds = self.model.tasks[0].metric, self.model.description.training.seconds
            say(f"Epoch {epochs}/{self.settings.epochs}: validation {metric} {quality:.4f}, {seconds:.0f} s")

    def note(self, **changes: Any) -> None:
        """Update the model's training record, and add the time since the last update."""
        record, (wall, processor) = self.model.description.training, self._clocks
        self._clocks = time.monotonic(), time.process_time()
        changes["seconds"] = round(record.seconds + self._clocks[0] - wall, 2)
        changes["processor_seconds"] = round(record.processor_seconds + self._clocks[1] - processor, 2)
        update = {"training": record.model_copy(update=changes)}
        self.model.description = self.model.description.model_copy(update=update)

    def checkpoint_if_due(self, steps: int) -> None:
        if self.workers.leads and time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            self.note(steps=steps)
            best = {_BEST_PREFIX + name: tensor for name, tensor in self.best.items()}
            equaliser = self.equaliser.tensors() if self.equaliser else {}
            save_model(self.model, self.checkpoint, self.optimiser.tensors() | best | equaliser)
            self._saved_at = time.monotonic()
