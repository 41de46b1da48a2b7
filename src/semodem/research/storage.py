"""Saves the PyTorch module of a model to its file, and builds it from there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from semodem.models.description import Description
from semodem.models.files import damaged, read_description, read_resume, read_weights, write_model
from semodem.models.trained import TrainedModel
from semodem.phy.validation import to_array
from semodem.research.model import Model
from semodem.research.recipes.reading import with_overrides
from semodem.research.workers import pick_device
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_file, move_aside


@dataclass(frozen=True)
class Stored:
    """The content of a model file."""

    description: Description
    weights: dict[str, Tensor]
    resume: dict[str, Tensor]
    """In a checkpoint: the optimiser's state, and the best weights so far."""


def round_to_half(model: Model) -> None:
    """Round weight matrices to float16 in place, so that `save_model` stores them in half the space."""
    for parameter in model.parameters():
        if parameter.dim() > 1 and parameter.abs().max() < torch.finfo(torch.float16).max:
            parameter.data.copy_(parameter.data.half())


def round_to_grid(model: Model, bits: int) -> None:
    """Round each weight matrix or kernel in place to at most 2^bits even steps, so that its file zips well.

    A step is a power of two, so float16 holds up to 11 bits exactly.
    """
    for parameter in model.parameters():
        if parameter.dim() > 1 and (largest := float(parameter.data.abs().max())):
            step = 2.0 ** math.ceil(math.log2(largest / (2 ** (bits - 1) - 1)))
            # Adding 0 turns -0 into 0, which has other bytes.
            parameter.data.div_(step).round_().mul_(step).add_(0.0)


def save_model(model: Model, path: Path, resume: Mapping[str, Tensor] | None = None) -> None:
    """Write a model file atomically and without loss. With `resume`, it is a checkpoint."""
    weights, extra = (
        {name: to_array(tensor) for name, tensor in part.items()}
        for part in (model.state_dict(), resume or {})
    )
    write_model(path, model.description, weights, resume=extra)


def replace_model(model: Model, path: Path) -> None:
    """Like `save_model`, but an earlier file is moved aside."""
    check_output_file(path)
    if path.is_file() and (aside := move_aside(path)):
        notice(f"The earlier {path} is kept as {aside}.")
    save_model(model, path)


def read_stored(path: Path) -> Stored:
    """Read a model file without building the model."""
    description, parts = read_description(path), (read_weights(path), read_resume(path))
    weights, resume = ({name: torch.from_numpy(values) for name, values in part.items()} for part in parts)
    return Stored(description, weights, resume)


def load_model(
    source: str | Path, overrides: Mapping[str, Any] | None = None, *, device: str = "cpu"
) -> Model:
    """Load a model in evaluation mode and without gradients.

    Args:
        source: The name of a shipped model, or the path of a model file.
        overrides: New values for dotted keys of its recipe. They must leave the weights' shapes as they are.
        device: As for `semodem.load`.
    """
    path = model_path(source)
    stored = read_stored(path)
    try:
        model = _untrained(stored.description, overrides)
    except SemodemError as error:
        raise SemodemError(f"Model {source}: {error}") from None
    if odd := _misfit(model, stored.weights):
        if overrides and not _misfit(_untrained(stored.description, None), stored.weights):
            raise _needs_training(odd)
        raise damaged(path, f"the tensor {odd!r} does not fit its recipe")
    model.load_state_dict(stored.weights)
    return model.to(pick_device(device))


def rebuild_model(trained: TrainedModel, overrides: Mapping[str, Any] | None = None) -> Model:
    """Like `load_model`, but a copy on the CPU of a model that is open already."""
    model = _untrained(trained.description, overrides)
    weights = {name: torch.tensor(values) for name, values in trained.weights.items()}
    if odd := _misfit(model, weights):
        raise _needs_training(odd)
    model.load_state_dict(weights)
    return model


def _needs_training(tensor: str) -> SemodemError:
    return SemodemError(f"These settings change the tensor {tensor!r}, so they need a new training.")


def _untrained(description: Description, overrides: Mapping[str, Any] | None) -> Model:
    recipe = with_overrides(description.recipe, overrides or {})
    # The initial weights are thrown away, so drawing them must not advance the caller's generator.
    with torch.random.fork_rng(devices=[]):
        return Model(description.model_copy(update={"recipe": recipe})).eval().requires_grad_(False)


def _misfit(model: Model, weights: Mapping[str, Tensor]) -> str | None:
    """The name of the first tensor that is missing, surplus or of another shape."""
    expected = {name: tensor.shape for name, tensor in model.state_dict().items()}
    found = {name: tensor.shape for name, tensor in weights.items()}
    return min((name for name in expected | found if expected.get(name) != found.get(name)), default=None)
