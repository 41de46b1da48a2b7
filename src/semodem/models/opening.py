"""Opens a model file for ONNX Runtime, or hands it to the research half where it needs PyTorch."""

from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from numpy.typing import NDArray

from semodem.models.files import read_description, read_graphs, read_weights
from semodem.models.runtime import OnnxNetwork
from semodem.models.trained import Network, TrainedModel, fingerprint
from semodem.models.zoo import graphs_path, shipped_by_fingerprint
from semodem.support.catalogue import shipped_models
from semodem.support.errors import missing_extra


def open_model(path: Path) -> TrainedModel | None:
    """An exported model, a shipped one or a copy of that. None for any other, which has no graphs."""
    description, weights, graphs = read_description(path), read_weights(path), read_graphs(path)
    if not graphs and (name := shipped_by_fingerprint().get(fingerprint(weights))):
        graphs = (
            read_graphs(graphs_path(name)) if read_description(shipped_models()[name]) == description else {}
        )
    if not graphs:
        return None
    networks: dict[str, Network] = {name: OnnxNetwork(graph, weights) for name, graph in graphs.items()}
    if description.features:
        loaded = cache(partial(research_model, path, "cpu", f"The backbone of {description.name}"))

        def backbone(pixels: NDArray[Any]) -> dict[str, NDArray[Any]]:
            return loaded().backbone_features(pixels)

        networks["backbone"] = backbone
    return TrainedModel(description, weights, networks)


def research_model(path: Path, device: str, purpose: str | None = None) -> Any:
    """The model in PyTorch. This is the core's one door to the research half, so it is found by its name."""
    if not find_spec("torch"):
        usual = f"{path}, unless `semodem export` has prepared it," if device in ("cpu", "auto") else "A GPU"
        raise missing_extra(purpose or usual, "research")
    return resolve_name("semodem.research.storage:load_model")(path, device=device)
