"""A model as one safetensors file: weights, and a description in JSON. Loading runs no code from it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from semodem.models.description import FORMAT_VERSION, Description
from semodem.research.model import Model
from semodem.research.recipes.reading import with_overrides
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.files import write_atomically
from semodem.support.settings import validated

_METADATA_KEY = "semodem"
_RESUME_PREFIX = "resume/"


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


def _smallest_exact(tensor: Tensor) -> Tensor:
    tensor = tensor.detach().cpu().clone(memory_format=torch.contiguous_format)
    if tensor.dtype == torch.float32 and tensor.dim() > 1 and torch.equal(tensor.half().float(), tensor):
        return tensor.half()
    return tensor


def save_model(model: Model, path: Path, resume: Mapping[str, Tensor] | None = None) -> None:
    """Write a model file atomically and without loss. With `resume`, it is a checkpoint."""
    tensors = {name: _smallest_exact(tensor) for name, tensor in model.state_dict().items()}
    tensors |= {_RESUME_PREFIX + name: tensor.cpu().contiguous() for name, tensor in (resume or {}).items()}
    metadata = {_METADATA_KEY: model.description.model_dump_json()}
    write_atomically(path, safetensors.torch.save(tensors, metadata))


def _damaged(path: Path, cause: object) -> SemodemError:
    return SemodemError(
        f"{path} is not a whole semodem model ({cause}). Use a file that `semodem train` wrote."
    )


def _describe(path: Path, metadata: Mapping[str, str] | None) -> Description:
    try:
        table = json.loads((metadata or {})[_METADATA_KEY])
        version = table["format"]
    except (KeyError, TypeError, ValueError, RecursionError):
        raise _damaged(path, "it has no readable description") from None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SemodemError(
            f"{path} has model format {version}, and this semodem reads up to {FORMAT_VERSION}. "
            "Upgrade semodem."
        )
    try:
        return validated(Description, table)
    except SemodemError as error:
        raise _damaged(path, str(error).rstrip(".")) from None


def read_stored(path: Path, with_tensors: bool = True) -> Stored:
    """Read a model file without building the model. Without `with_tensors`, only its header is read."""
    try:
        with safetensors.safe_open(path, framework="pt") as file:
            description = _describe(path, file.metadata())
            names = file.keys() if with_tensors else []
            # A tensor that is not copied keeps the file mapped, and Windows cannot replace a mapped file.
            tensors = {name: file.get_tensor(name).clone() for name in names}
    except (safetensors.SafetensorError, OSError) as error:
        raise _damaged(path, error) from error
    weights = {name: tensor for name, tensor in tensors.items() if not name.startswith(_RESUME_PREFIX)}
    resume = {name.removeprefix(_RESUME_PREFIX): tensors[name] for name in tensors.keys() - weights.keys()}
    return Stored(description, weights, resume)


def load_model(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Model:
    """Load a model on the CPU, in evaluation mode and without gradients.

    Args:
        source: The name of a shipped model, or the path of a model file.
        overrides: New values for dotted keys of its recipe. They must leave the weights' shapes as they are.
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
        raise _damaged(path, f"the tensor {odd[0]!r} does not fit its recipe")
    if not all(tensor.float().isfinite().all() for tensor in stored.weights.values()):
        raise _damaged(path, "some weights are not finite")
    model.load_state_dict(stored.weights)
    return model.eval().requires_grad_(False)
