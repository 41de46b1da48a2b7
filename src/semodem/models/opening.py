"""Opens a model file for ONNX Runtime, or hands it to the research half where it needs PyTorch."""

from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from numpy.typing import NDArray

from semodem.models.files import read_description, read_graphs, read_weights
from semodem.models.runtime import OnnxNetwork, WeightlessGraph
from semodem.models.trained import Network, TrainedModel
from semodem.models.zoo import graphs_path, shipped_by_fingerprint
from semodem.support.catalogue import shipped_baselines, shipped_models
from semodem.support.errors import missing_extra


def open_model(path: Path) -> TrainedModel | None:
    """An exported model, a shipped one or a copy of that. None for any other, which has no graphs."""
    networks: dict[str, Network] = {}
    model = TrainedModel(description := read_description(path), read_weights(path), networks)
    if not (graphs := read_graphs(path) or _shipped_graphs(model)):
        return None
    networks |= {name: OnnxNetwork(graph, model.weights) for name, graph in graphs.items()}
    if description.features:
        loaded = cache(partial(research_model, path, "cpu", f"The backbone of {description.name}"))

        def backbone(pixels: NDArray[Any]) -> dict[str, NDArray[Any]]:
            return loaded().backbone_features(pixels)

        networks["backbone"] = backbone
    return model


def _shipped_graphs(model: TrainedModel) -> dict[str, WeightlessGraph]:
    """A graph also holds constants of the description, so equal weights are not enough."""
    name = shipped_by_fingerprint().get(model.fingerprint)
    if name is None or read_description(shipped_models()[name]) != model.description:
        return {}
    return read_graphs(graphs_path(name))


def research_model(path: Path, device: str, purpose: str | None = None) -> Any:
    """The model in PyTorch. This is the core's one door to the research half, so it is found by its name."""
    if not find_spec("torch"):
        is_baseline = path in shipped_baselines().values()
        model = path.stem if is_baseline else f"{path}, unless `semodem export` has prepared it,"
        usual = model if device in ("cpu", "auto") else "A GPU"
        raise missing_extra(purpose, "pretrained") if purpose else missing_extra(usual, "research")
    return resolve_name("semodem.research.storage:load_model")(path, device=device)
