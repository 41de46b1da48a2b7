"""A model as one safetensors file: weights, a description in JSON, and the graphs of an exported model.

Loading runs no code from the file. docs/formats.md describes it.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from semodem.models.description import FORMAT_VERSION, Description
from semodem.models.runtime import WeightlessGraph
from semodem.models.trained import Weights
from semodem.support.errors import SemodemError
from semodem.support.files import write_atomically
from semodem.support.settings import validated

_DESCRIPTION_KEY, _GRAPHS_KEY, _FINGERPRINT_KEY = "semodem", "graphs", "fingerprint"
_RESUME_PREFIX, _GRAPH_PREFIX = "resume/", "graph/"

Arrays = dict[str, NDArray[Any]]


def damaged(path: Path, cause: object) -> SemodemError:
    """The error for a model file that cannot be used."""
    return SemodemError(
        f"{path} is not a whole semodem model ({cause}). Use a file that `semodem train` wrote."
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safetensors.safe_open(path, framework="np") as file:
            yield file
    except (safetensors.SafetensorError, OSError, TypeError) as error:
        raise damaged(path, error) from error


def _metadata(path: Path, key: str, default: str = "") -> Any:
    with _opened(path) as file:
        text = (file.metadata() or {}).get(key, default)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise damaged(path, "it has no readable description") from None


def read_description(path: Path) -> Description:
    """Read only the header of a model file."""
    table = _metadata(path, _DESCRIPTION_KEY)
    if not isinstance(table, dict) or "format" not in table:
        raise damaged(path, "it has no readable description")
    if isinstance(table["format"], int) and table["format"] > FORMAT_VERSION:
        raise SemodemError(
            f"{path} has model format {table['format']}, and this semodem reads up to {FORMAT_VERSION}. "
            "Upgrade semodem."
        )
    try:
        return validated(Description, table)
    except SemodemError as error:
        raise damaged(path, str(error).rstrip(".")) from None


def _tensors(path: Path, prefix: str) -> Arrays:
    """Those whose names are `prefix` and more. Weights have no prefix, and no slash in their names."""
    with _opened(path) as file:
        names = file.keys()
        chosen = [name for name in names if (name.startswith(prefix) if prefix else "/" not in name)]
        return {name.removeprefix(prefix): file.get_tensor(name) for name in chosen}


def read_weights(path: Path) -> Arrays:
    """The weights and tables, with those of half precision widened to float32."""
    weights = _tensors(path, "")
    for name, values in weights.items():
        if values.dtype == np.float16:
            weights[name] = values = values.astype(np.float32)
        if not np.isfinite(values).all():
            raise damaged(path, "some weights are not finite")
    return weights


def read_resume(path: Path) -> Arrays:
    """What a checkpoint adds: the optimiser's state, and the best weights so far."""
    return _tensors(path, _RESUME_PREFIX)


def read_graphs(path: Path) -> dict[str, WeightlessGraph]:
    """The graphs in an exported model, or in a file of `write_graphs`. Other model files have none."""
    names = _metadata(path, _GRAPHS_KEY, "{}")
    try:
        return {
            name: WeightlessGraph(content.tobytes(), tuple(names[name]))
            for name, content in _tensors(path, _GRAPH_PREFIX).items()
        }
    except (KeyError, TypeError):
        raise damaged(path, "a graph does not name its weights") from None


def read_fingerprint(path: Path) -> int:
    """The fingerprint in the header of a file of `write_graphs`."""
    return _metadata(path, _FINGERPRINT_KEY)


def _smallest_exact(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == np.float32 and values.ndim > 1:
        with np.errstate(over="ignore"):
            halved = values.astype(np.float16)
        return halved if np.array_equal(halved, values) else values
    return values


def _write(
    path: Path, tensors: Weights, metadata: dict[str, str], graphs: Mapping[str, WeightlessGraph]
) -> None:
    tensors = {name: np.asarray(values, order="C") for name, values in tensors.items()}
    if graphs:
        metadata[_GRAPHS_KEY] = json.dumps({name: graph.weight_names for name, graph in graphs.items()})
        for name, graph in graphs.items():
            tensors[_GRAPH_PREFIX + name] = np.frombuffer(graph.content, np.uint8)
    write_atomically(path, safetensors.numpy.save(tensors, metadata))


def write_model(
    path: Path,
    description: Description,
    weights: Weights,
    *,
    resume: Weights | None = None,
    graphs: Mapping[str, WeightlessGraph] | None = None,
) -> None:
    """Write atomically and without loss. `resume` makes a checkpoint, and `graphs` an exported model."""
    tensors = {name: _smallest_exact(values) for name, values in weights.items()}
    tensors |= {_RESUME_PREFIX + name: values for name, values in (resume or {}).items()}
    _write(path, tensors, {_DESCRIPTION_KEY: description.model_dump_json()}, graphs or {})


def write_graphs(path: Path, graphs: Mapping[str, WeightlessGraph], fingerprint: int) -> None:
    """Write graphs apart from their weights, as the zoo keeps them beside a file that never changes."""
    _write(path, {}, {_FINGERPRINT_KEY: str(fingerprint)}, graphs)
