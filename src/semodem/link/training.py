"""`semodem.train`, which the command `train` calls."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from semodem.link.link import Link
from semodem.research import training
from semodem.research.data.given import as_dataset, data_path
from semodem.research.recipes.reading import read_recipe
from semodem.research.storage import load_model
from semodem.research.user_channel import ChannelFunction, UserChannel
from semodem.research.workers import Workers
from semodem.support.catalogue import recipe_path
from semodem.support.errors import SemodemError
from semodem.support.files import check_output_file


def train(
    recipe: str | Path,
    data: Any = None,
    *,
    channel: ChannelFunction | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    device: str = "cpu",
    progress: bool = True,
) -> Link:
    """Train a model from a recipe, as the command `train` does.

    Args:
        recipe: The name of a shipped recipe, or the path of a TOML file.
        data: A folder or an archive; a standard set's name; images, as `Link.transmit` takes them; a pair
            (images, labels); a PyTorch data set of such pairs; or {"train": ..., "test": ...} with a folder
            or one of the last three each. Without a split, a fifth is kept for `evaluate`. By default the
            recipe's set.
        channel: A function or module that takes the place of the scheme's own training channel. It is given
            symbols of mean power 1, complex64 [B, S], and the Es/N0 in dB to send them at, float32 [B, S]. It
            returns the equalised symbols [B, S], and their Es/N0 in dB: one number, [B] or [B, S]. A module's
            parameters are trained too, in place, and are not part of the model.
        settings: Changes to the recipe by dotted key, such as {"training.epochs": 8}. A dict as a value
            replaces that whole table.
        out: The model file to write, with a checkpoint beside it meanwhile. Without it, use `Link.save`.
        resume: Continue from the checkpoint beside `out`.
        device: As for `load`.
        progress: Whether to show each epoch's result on standard error.
    """
    checked, out = read_recipe(recipe, settings), None if out is None else Path(out)
    if out:
        _check_out(out, recipe_path(recipe), data_path(data), checked.training.start_from)
    if data is None and checked.data.name is None:
        raise SemodemError(f"The recipe {recipe} names no standard data set. Give your images with --data.")
    user_channel, workers = None if channel is None else UserChannel(channel), Workers.join(device)
    if not out and (resume or workers.count > 1):
        raise SemodemError("To resume, or to train in several processes, name the model file with `out`.")
    dataset = as_dataset(data, checked.data.name, checked.data.shape)
    with TemporaryDirectory() as folder:
        out = out or Path(folder, "model.safetensors")
        training.train(checked, dataset, out, resume, workers, progress, user_channel)
        return Link(load_model(out).to(workers.device))


def _check_out(out: Path, recipe: Path, data: Path | None, start_from: str | None) -> None:
    check_output_file(out, [Path(path) for path in (recipe, data, start_from) if path])
    if (
        data
        and out.exists()
        and out.suffix != ".safetensors"
        and out.resolve().is_relative_to(data.resolve())
    ):
        raise SemodemError(f"{out} is part of the data and would be overwritten. Choose another output.")
