"""One whole training run: prepare, fit, calibrate, save."""

from contextlib import nullcontext
from pathlib import Path

import torch

from semodem.io.pictures import ImageSet
from semodem.models.description import Description
from semodem.models.files import read_description
from semodem.research.data import Dataset
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.recipes import Recipe
from semodem.research.schemes.hybrid import Hybrid
from semodem.research.schemes.photo2.scheme import HybridAutoencoder
from semodem.research.schemes.separate import SeparateScheme
from semodem.research.storage import Stored, read_stored, replace_model, round_to_grid, round_to_half
from semodem.research.training.calibration import calibrate
from semodem.research.training.loop import Trainer
from semodem.research.training.photo2.trainer import ReplayTrainer
from semodem.research.training.preparation import describe, split_for_training, start_from
from semodem.research.training.processor import pick_precision, tuned_for_training
from semodem.research.training.validation import BATCH_SIZE
from semodem.research.user_channel import UserChannel
from semodem.research.workers import Workers, seeded
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_file
from semodem.support.progress import say


def checkpoint_path(out: Path) -> Path:
    """Where a run that writes `out` keeps its checkpoint: a model file with the optimiser's state added."""
    return out.with_name(f"{out.name}.checkpoint")


def _difference(saved: Description, wanted: Description) -> str | None:
    """Name the first difference between two runs, or give None if one can continue the other."""
    # Parsing fills in the keys that an older release did not write.
    saved_recipe = Recipe.parse(saved.recipe).to_table()
    for section, table in wanted.recipe.items():
        if saved_recipe.get(section) != table:
            return f"recipe ({section})"
    if saved.training.channel != wanted.training.channel:
        return "channel"
    if saved.backbone and saved.backbone != wanted.backbone:
        return "backbone"
    same_images = (saved.training.images, saved.mean) == (wanted.training.images, wanted.mean)
    same_images &= saved.image_hashes in ("", wanted.image_hashes)
    return (
        None if same_images and (saved.classes, saved.shape) == (wanted.classes, wanted.shape) else "data set"
    )


def train(
    recipe: Recipe,
    dataset: Dataset,
    out: Path,
    resume: bool = False,
    workers: Workers | None = None,
    show_progress: bool = False,
    channel: UserChannel | None = None,
) -> Description:
    """Train and calibrate a model, and write it to a file.

    Args:
        recipe: What to train, and how.
        dataset: Only its training split is read. Validation images are held out from that.
        out: The model file. It is written only when the run is finished, and an earlier one is moved aside.
        resume: Continue from the checkpoint beside `out`, or do nothing if `out` already holds this run.
        workers: The device, and the processes that share each batch. By default one process on the CPU.
        show_progress: Whether to print each epoch's result and draw a progress bar.
        channel: What to train and calibrate through, in place of the scheme's own channel.

    Returns:
        The model's description, with its training record.
    """
    workers, checkpoint = workers or Workers(), checkpoint_path(out)
    show_progress = show_progress and workers.leads
    check_output_file(out)
    check_output_file(checkpoint)
    training_images, validation_images = split_for_training(recipe, dataset)
    description = describe(
        recipe, dataset, training_images, validation_images, channel.name if channel else ""
    )
    stored = read_stored(checkpoint) if resume and checkpoint.exists() else None
    if stored and (cause := _difference(stored.description, description)):
        raise SemodemError(
            f"{checkpoint} is from a run with another {cause}. Repeat that run's arguments, or start anew "
            "without --resume."
        )
    if resume and not stored and out.exists():
        finished = read_description(out)
        if cause := _difference(finished, description):
            raise SemodemError(
                f"{out} holds a finished run with another {cause}, which --resume cannot continue. To train "
                f"it further, give another --out and --set training.start_from={out}."
            )
        if finished.training.finished:
            return finished
    if not resume and checkpoint.exists() and workers.leads:
        notice(f"Starting anew; {checkpoint} of an unfinished run is replaced. --resume would continue it.")

    with seeded(Workers().device, recipe.training.seed):
        model = Model(description, channel)
    if isinstance(model.scheme, Hybrid) and any(
        getattr(task, "kind", "") == "ms-ssim" for task in model.tasks
    ):
        raise SemodemError(
            "The scheme 'hybrid' prices its power in squared error. For MS-SSIM, train photo-2."
        )
    if recipe.training.start_from and not stored:
        start_from(model, recipe.training.start_from)
    model.to(workers.device)
    with channel.borrowed(workers.device) if channel else nullcontext():
        _fit_and_save(model, (training_images, validation_images), stored, out, workers, show_progress)
    workers.wait()
    return model.description


def _fit_and_save(
    model: Model,
    splits: tuple[ImageSet, ImageSet],
    stored: Stored | None,
    out: Path,
    workers: Workers,
    show_progress: bool,
) -> None:
    recipe, checkpoint = model.recipe, checkpoint_path(out)
    loop = ReplayTrainer if isinstance(model.scheme, HybridAutoencoder) else Trainer
    trainer = loop(model, workers, checkpoint, show_progress)
    trainer.note(
        device=workers.device.type, precision=pick_precision(recipe.training.precision, workers.device)
    )
    if stored:
        trainer.restore(stored)
    training, validation = (Examples(model, images, show_progress) for images in splits)
    if not stored and not recipe.training.start_from:
        model.scheme.initialise(training.batches(BATCH_SIZE))
    if model.user_channel and loop is Trainer:
        _check_channel_is_used(model, model.user_channel, training)
    with tuned_for_training():
        trainer.fit(training, validation)
        if workers.leads:
            if show_progress:
                say("Calibrating on the validation split")
            round_to_half(model)
            if bits := model.recipe.training.weight_bits:
                round_to_grid(model, bits)
            calibrate(model, training, validation)
            trainer.note(finished=True)
            replace_model(model, out)
            checkpoint.unlink(missing_ok=True)


@torch.no_grad()
def _check_channel_is_used(model: Model, channel: UserChannel, training: Examples) -> None:
    """Pass two images through the last epoch's `forward`, which also shows a faulty channel at once."""
    name, calls = model.recipe.scheme.name, channel.calls
    with seeded(model.device, model.recipe.training.seed):
        model.eval().scheme(training.batch(torch.arange(2)).inputs, float(model.recipe.training.epochs))
    if isinstance(model.scheme, SeparateScheme):
        notice(f"The codec and code of {name!r} are not learned, so training does not use the channel.")
    elif channel.calls == calls:
        raise SemodemError(
            f"The scheme {name!r} does not train through the channel that it is given. In its `forward`, "
            "send the symbols with self.setup.channel(symbols, snr_db)."
        )
