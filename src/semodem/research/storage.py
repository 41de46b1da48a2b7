"""Saves the PyTorch module of a model to its file, and builds it from there."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from semodem.models.description import Description
from semodem.models.files import damaged, read_description, read_resume, read_weights, write_model
from semodem.phy.validation import to_array
from semodem.research.model import Model
from semodem.research.recipes.reading import with_overrides
from semodem.research.workers import pick_device
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError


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


def save_model(model: Model, path: Path, resume: Mapping[str, Tensor] | None = None) -> None:
    """Write a model file atomically and without loss. With `resume`, it is a checkpoint."""
    weights, extra = (
        {name: to_array(tensor) for name, tensor in part.items()}
        for part in (model.state_dict(), resume or {})
    )
    write_model(path, model.description, weights, resume=extra)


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
    recipe = with_overrides(stored.description.recipe, overrides or {})
    try:
        # The initial weights are thrown away, so drawing them must not advance the caller's generator.
        with torch.random.fork_rng(devices=[]):
            model = Model(stored.description.model_copy(update={"recipe": recipe}))
    except SemodemError as error:
        raise SemodemError(f"Model {source}: {error}") from None
    expected = {name: tensor.shape for name, tensor in model.state_dict().items()}
    found = {name: tensor.shape for name, tensor in stored.weights.items()}
    if odd := sorted(name for name in expected | found if expected.get(name) != found.get(name)):
        raise damaged(path, f"the tensor {odd[0]!r} does not fit its recipe")
    model.load_state_dict(stored.weights)
    return model.eval().requires_grad_(False).to(pick_device(device))
