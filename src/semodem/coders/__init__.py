"""Coders in NumPy: they plan, modulate and demodulate, and are handed their networks as callables."""

from pathlib import Path
from typing import Protocol, runtime_checkable

from semodem.coders.base import Coded, Coder, Lengths, Recovered
from semodem.coders.request import EFFORTS, Effort, Plan, Request, Size, make_request
from semodem.models.description import Description
from semodem.models.files import damaged
from semodem.models.opening import open_model, research_model
from semodem.models.trained import TrainedModel
from semodem.support.catalogue import model_path
from semodem.support.registry import Registry

CODERS: Registry[type[Coder]] = Registry(
    "coder",
    {
        **dict.fromkeys(("bsec", "bsc", "necst"), "semodem.coders.binary:BinaryCoder"),
        "progressive": "semodem.coders.progressive:ProgressiveCoder",
        "analog": "semodem.coders.analog:AnalogCoder",
        "hybrid": "semodem.coders.photo.coder:PhotoCoder",
        "hybrid-autoencoder": "semodem.coders.photo2.coder:Photo2Coder",
    },
)
"""The coder of each scheme that runs without PyTorch, by the scheme's name in a recipe."""
ANY_SIZE_CODERS: Registry[type[Coder]] = Registry(
    "coder",
    {
        **dict.fromkeys(("bsec", "bsc", "necst"), "semodem.coders.cells.binary:BinaryCellCoder"),
        "deepjscc": "semodem.coders.cells.analog:AnalogCellCoder",
        "deepjscc-q": "semodem.coders.cells.analog:QuantisedCellCoder",
    },
)
"""The coders of those names where the network takes pictures of any size."""


def coder_type(description: Description) -> type[Coder] | None:
    """The coder in NumPy of a model's scheme, if there is one."""
    # A scheme for any size states its length as a ratio.
    coders = ANY_SIZE_CODERS if "max_ratio" in description.settings else CODERS
    return coders.get(description.scheme) if description.scheme in coders.names() else None


@runtime_checkable
class HasCoder(Protocol):
    """A `Link`, as the core sees it."""

    @property
    def coder(self) -> Coder: ...


def open_coder(source: str | Path | HasCoder | Coder, device: str = "cpu") -> Coder:
    """Open a model for sending and receiving.

    Shipped and exported models run under ONNX Runtime. Any other needs the extra `research`.

    Args:
        source: A shipped model's name, the path of a model file, a `Link`, or a coder.
        device: A GPU that is named here, such as "cuda", also takes PyTorch. "auto" takes one only for
            a model that needs PyTorch anyway.
    """
    if isinstance(source, Coder):
        return source
    if isinstance(source, HasCoder):
        return source.coder
    path = model_path(source)
    model = open_model(path) if device in ("cpu", "auto") else None
    if model is None or not coder_type(model.description):
        return research_model(path, device).coder()
    return coder_of(model, path)


def coder_of(model: TrainedModel, path: Path) -> Coder:
    """The coder of a model that has a `coder_type`. An error names its file, `path`."""
    kind = coder_type(model.description)
    assert kind is not None
    try:
        return kind(model)
    except (LookupError, TypeError, AttributeError) as error:
        raise damaged(path, f"its scheme lacks {error}") from error


__all__ = [
    "ANY_SIZE_CODERS",
    "CODERS",
    "EFFORTS",
    "Coded",
    "Coder",
    "Effort",
    "Lengths",
    "Plan",
    "Recovered",
    "Request",
    "Size",
    "coder_of",
    "coder_type",
    "make_request",
    "open_coder",
]
